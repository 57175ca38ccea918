// Package ring places keys on nodes by consistent hashing.
package ring
