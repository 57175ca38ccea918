//go:build !amd64 || purego

package cuckoo

import "unsafe"

// prefetch brings the memory at each address into the cache, by reading a byte.
// No read depends on another, so they overlap. The result, and the bar on
// inlining, keep the compiler from dropping them.
//
//go:noinline
func prefetch(addresses []unsafe.Pointer) (sum byte) {
	for _, p := range addresses {
		sum += *(*byte)(p)
	}
	return sum
}
