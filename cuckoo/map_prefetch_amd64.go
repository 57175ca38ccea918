//go:build !purego

package cuckoo

import "unsafe"

// prefetch starts to bring the memory at each address into the cache.
//
//go:noescape
func prefetch(addresses []unsafe.Pointer)
