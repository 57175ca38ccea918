// Package multiprobe places keys on nodes by multi-probe consistent hashing.
package multiprobe
