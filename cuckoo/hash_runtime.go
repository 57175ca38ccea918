//go:build !purego

package cuckoo

import "hash/maphash"

func hashComparable[K comparable](seed maphash.Seed, key K) uint64 {
	return maphash.Comparable(seed, key)
}
