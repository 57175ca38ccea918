//go:build !amd64 || purego

package prefetch

import "unsafe"

// Pointers fetches the byte at each address, which must be safe to read.
func Pointers(addresses []unsafe.Pointer) {
	var sum byte
	for _, p := range addresses {
		sum += *(*byte)(p)
	}
	use(sum)
}

// Strings fetches the first byte of each string that has one.
func Strings(texts []string) {
	var sum byte
	for _, s := range texts {
		if s != "" {
			sum += s[0]
		}
	}
	use(sum)
}

// use keeps the compiler from dropping the reads.
//
//go:noinline
func use(byte) {}
