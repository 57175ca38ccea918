package cuckoo

import (
	"hash/maphash"
	"math/bits"
	"reflect"
)

// A tableEdge lists a key's bucket in each sub-table.
type tableEdge [tableMaxHashes]int

// A tableHasher gives a key its edge and its tag.
//
// Growing cannot rescue a Table from keys that share a hash, so the default hash
// also separates the two kinds that a hasher leaves together or unsettled: keys
// that differ only in a dynamic type, and NaNs.
type tableHasher[K comparable] struct {
	hasher[K]
	perTable func(key K, table int) uint64 // TableConfig.Hash
	dynamic  bool                          // whether K is or holds an interface

	// nans counts the NaN keys stored. It is the hash of the next one, so that
	// Fits and Put agree on its buckets.
	nans uint64
}

func newTableHasher[K comparable](perTable func(K, int) uint64) tableHasher[K] {
	return tableHasher[K]{
		hasher:   newHasher[K](nil),
		perTable: perTable,
		dynamic:  tableHoldsInterface(reflect.TypeFor[K]()),
	}
}

// stored records that a new key went into the table.
func (h *tableHasher[K]) stored(key K) {
	if h.isNaN(key) {
		h.nans++
	}
}

// locate fills edge with the key's buckets, and returns its tag.
func (h *tableHasher[K]) locate(key K, edge []int, buckets int) uint8 {
	var sum uint64
	switch {
	case h.perTable != nil:
		for i := range edge {
			x := h.perTable(key, i)
			edge[i] = int(x % uint64(buckets))
			sum = (sum + x) * mixerOdd
		}
		return uint8(tagOf(sum >> 56))
	case h.isWord():
		sum = h.word(key)
	case h.isNaN(key):
		sum = h.mixer.word(h.nans)
	case h.dynamic:
		sum = h.mixer.word(h.hash(key) + h.hashTypesOf(key))
	default:
		sum = h.hash(key)
	}
	edge[0], edge[1] = tablePair(sum, buckets)
	if len(edge) > 2 {
		third, fourth := tablePair(h.mixer.word(sum), buckets)
		copy(edge[2:], []int{third, fourth})
	}
	return uint8(tagOf(sum))
}

// tablePair returns two buckets: the first two digits, in base buckets, of sum
// read as a fraction. They leave its low bits to the tag.
func tablePair(sum uint64, buckets int) (first, second int) {
	a, rest := bits.Mul64(sum, uint64(buckets))
	b, _ := bits.Mul64(rest, uint64(buckets))
	return int(a), int(b)
}

// hashTypesOf hashes the dynamic types within key.
func (h *tableHasher[K]) hashTypesOf(key K) uint64 {
	return h.hashTypes(reflect.ValueOf(&key).Elem())
}

func (h *tableHasher[K]) hashTypes(v reflect.Value) (sum uint64) {
	switch v.Kind() {
	case reflect.Interface:
		if !v.IsNil() {
			sum = maphash.Comparable(processSeed, v.Elem().Type()) + h.hashTypes(v.Elem())
		}
	case reflect.Array:
		if tableHoldsInterface(v.Type()) {
			for i := range v.Len() {
				sum = h.mixer.word(sum + h.hashTypes(v.Index(i)))
			}
		}
	case reflect.Struct:
		for i := range v.NumField() {
			// Comparison ignores blank fields.
			if x := h.hashTypes(v.Field(i)); x != 0 && v.Type().Field(i).Name != "_" {
				sum = h.mixer.word(sum + x + uint64(i))
			}
		}
	}
	return sum
}

// tableHoldsInterface reports whether comparing values of type t compares an
// interface.
func tableHoldsInterface(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return tableHoldsInterface(t.Elem())
	case reflect.Struct:
		for i := range t.NumField() {
			if tableHoldsInterface(t.Field(i).Type) {
				return true
			}
		}
	}
	return t.Kind() == reflect.Interface
}
