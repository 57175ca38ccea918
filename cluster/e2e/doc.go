// Package e2e tests hashindex against real clients, servers and processes, all
// on loopback. It is a module of its own so that the library does not depend on
// them.
package e2e
