//go:build !purego

package cuckoo

import "hash/maphash"

func hashComparable(value any) uint64 { return maphash.Comparable(processSeed, value) }
