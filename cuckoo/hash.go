package cuckoo

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
	"reflect"
	"unsafe"
)

// A hashKind says how a hasher treats its keys. It is zero only in the zero
// hasher, which must not be used.
type hashKind uint8

const (
	hashWord   hashKind = iota + 1 // integers and pointers: the mixer alone
	hashString                     // the mixer for short strings, maphash for long ones
	hashOther                      // maphash
	hashCustom                     // the caller's function, then the mixer
)

// A hasher maps keys to 64 bits, any of which may be used as an index. Its
// seeds are random, so keys cannot be chosen in advance to collide. It is
// immutable, and so safe for concurrent use.
type hasher[K comparable] struct {
	kind   hashKind
	mixer  mixer
	seed   maphash.Seed
	custom func(K) uint64 // non-nil exactly when kind is hashCustom
}

// newHasher returns a freshly seeded hasher. It is built on custom, unless that
// is nil.
func newHasher[K comparable](custom func(K) uint64) hasher[K] {
	h := hasher[K]{
		kind:   hashCustom,
		mixer:  mixer{rand.Uint64(), rand.Uint64()},
		seed:   maphash.MakeSeed(),
		custom: custom,
	}
	if custom != nil {
		return h
	}
	switch reflect.TypeFor[K]().Kind() {
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64,
		reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64,
		reflect.Uintptr, reflect.Pointer, reflect.UnsafePointer, reflect.Chan:
		h.kind = hashWord
	case reflect.String:
		h.kind = hashString
	default:
		h.kind = hashOther
	}
	return h
}

// hash returns the hash of any key. It is too large to be inlined, so a hot
// path first tries the part that is:
//
//	if h.isWord() {
//		x = h.word(key)
//	} else {
//		x = h.hash(key)
//	}
func (h *hasher[K]) hash(key K) uint64 {
	switch {
	case h.isWord():
		return h.word(key)
	case unsafe.Sizeof(key) == unsafe.Sizeof("") && h.kind == hashString:
		s := *(*string)(unsafe.Pointer(&key))
		p, n := unsafe.Pointer(unsafe.StringData(s)), len(s)
		var x, y uint64
		switch {
		case n > 16:
			return maphash.String(h.seed, s)
		case n >= 4:
			// Four overlapping reads cover any length from 4 to 16, with no
			// further branch on it.
			step := n >> 3 << 2
			x = hashRead32(p, 0)<<32 | hashRead32(p, step)
			y = hashRead32(p, n-4)<<32 | hashRead32(p, n-4-step)
		case n > 0:
			x = uint64(s[0])<<16 | uint64(s[n>>1])<<8 | uint64(s[n-1])
		}
		return h.mixer.pair(x, y, uint64(n))
	case h.kind == hashCustom:
		return h.mixer.word(h.custom(key))
	}
	return maphash.Comparable(h.seed, key)
}

// isWord reports whether word may be used. For a large K it is a constant.
func (h *hasher[K]) isWord() bool {
	return unsafe.Sizeof(*new(K)) <= 8 && h.kind == hashWord
}

// word returns the hash of a key for which isWord holds.
func (h *hasher[K]) word(key K) uint64 {
	var x uint64
	*(*K)(unsafe.Pointer(&x)) = key
	return h.mixer.word(x)
}

// isNaN reports whether key differs from itself, as a NaN does and anything
// that holds one. No lookup can find such a key, and its hash is not stable.
func (h *hasher[K]) isNaN(key K) bool {
	return h.kind >= hashOther && key != key
}

// hashRead32 returns the four bytes at p+offset, which need not be aligned.
func hashRead32(p unsafe.Pointer, offset int) uint64 {
	return uint64(binary.LittleEndian.Uint32((*[4]byte)(unsafe.Add(p, offset))[:]))
}

// A mixer is a seeded hash of one or two words. It multiplies twice, because
// after one round evenly spaced keys still fall into evenly spaced buckets.
type mixer struct{ a, b uint64 }

// mixerOdd is 2^64 divided by the golden ratio.
const mixerOdd = 0x9e3779b97f4a7c15

func (m *mixer) word(x uint64) uint64 {
	hi, lo := bits.Mul64(x^m.a, mixerOdd)
	hi, lo = bits.Mul64(hi^lo, mixerOdd)
	return hi ^ lo
}

func (m *mixer) pair(x, y, length uint64) uint64 {
	hi, lo := bits.Mul64(x^m.a, y^m.b)
	hi, lo = bits.Mul64(hi^lo^length, mixerOdd)
	return hi ^ lo
}
