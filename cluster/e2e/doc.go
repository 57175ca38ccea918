// Package e2e tests hashindex against real clients, servers and processes, all
// on loopback. It is a module of its own so that the library does not depend on
// them.
//
// The tests build the command, and that of the first release. To use builds that
// exist, name them in HASHINDEX_COMMAND and HASHINDEX_RELEASED_COMMAND.
package e2e
