package cuckoo

// ShareSeedAndIterate gives an empty table another's hash, and leaves an
// iteration of it open for good.
func ShareSeedAndIterate[K comparable, V any](t, other *Table[K, V]) {
	t.hasher = other.hasher
	t.cursors.open()
}
