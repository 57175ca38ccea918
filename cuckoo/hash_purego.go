//go:build purego

package cuckoo

import (
	"hash/maphash"
	"reflect"
)

// hashComparable stands in for maphash.Comparable, which under the purego tag
// panics on a nil interface anywhere in the value.
func hashComparable(value any) uint64 {
	var h maphash.Hash
	h.SetSeed(processSeed)
	hashValue(&h, reflect.ValueOf(value))
	return h.Sum64()
}

// hashValue adds to h the parts of v that == compares.
func hashValue(h *maphash.Hash, v reflect.Value) {
	switch kind := v.Kind(); {
	case kind == reflect.Invalid: // a nil interface
		maphash.WriteComparable(h, false)
	case kind == reflect.Interface:
		hashValue(h, v.Elem())
	case kind == reflect.Struct:
		for i := range v.NumField() {
			if v.Type().Field(i).Name != "_" {
				hashValue(h, v.Field(i))
			}
		}
	case kind == reflect.Array:
		for i := range v.Len() {
			hashValue(h, v.Index(i))
		}
	case kind == reflect.String:
		maphash.WriteComparable(h, v.Len())
		maphash.WriteComparable(h, v.String())
	case kind == reflect.Bool:
		maphash.WriteComparable(h, v.Bool())
	case kind == reflect.Pointer, kind == reflect.UnsafePointer, kind == reflect.Chan:
		maphash.WriteComparable(h, v.Pointer())
	case v.CanInt():
		maphash.WriteComparable(h, v.Int())
	case v.CanUint():
		maphash.WriteComparable(h, v.Uint())
	case v.CanFloat():
		maphash.WriteComparable(h, v.Float())
	case v.CanComplex():
		maphash.WriteComparable(h, v.Complex())
	default:
		panic("cuckoo: hash of unhashable type " + v.Type().String())
	}
}
