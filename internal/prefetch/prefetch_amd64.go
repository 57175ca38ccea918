//go:build !purego

package prefetch

import "unsafe"

// Pointers fetches the byte at each address, which must be safe to read.
//
//go:noescape
func Pointers(addresses []unsafe.Pointer)

// Strings fetches the first byte of each string that has one.
//
//go:noescape
func Strings(texts []string)
