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

// hash returns the hash of any key. The cases of words and short strings are
// expanded in the caller.
func (h *hasher[K]) hash(key K) (hash uint64) {
	inlined(func() {
		switch {
		case h.isWord():
			hash = h.word(key)
		case h.isString() && isShortString(hashAsString(key)):
			s := hashAsString(key)
			hash = h.mixer.pair(shortStringHead(s, len(s)), shortStringTail(s, len(s)), len(s))
		default:
			hash = h.hashRest(key)
		}
	})
	return hash
}

// hashRest returns the hash of a key that is neither a word nor a short string.
func (h *hasher[K]) hashRest(key K) uint64 {
	switch {
	case h.isString():
		s := hashAsString(key)
		if len(s) > 0 && len(s) < 4 {
			return h.mixer.pair(uint64(s[0])<<8|uint64(s[len(s)/2]), uint64(s[len(s)-1]), len(s))
		}
		return maphash.String(h.seed, s)
	case h.kind == hashCustom:
		return h.mixer.word(h.custom(key))
	}
	return hashComparable(h.seed, key)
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

// isString reports whether hashAsString may be used.
func (h *hasher[K]) isString() bool {
	return unsafe.Sizeof(*new(K)) == unsafe.Sizeof("") && h.kind == hashString
}

// hashAsString converts a key whose underlying type is string.
func hashAsString[K comparable](key K) string { return *(*string)(unsafe.Pointer(&key)) }

// isShortString reports whether s has from 4 to 16 bytes. Such a string is
// determined by its length, its head and its tail: four overlapping reads that
// need no branch on the length.
func isShortString(s string) bool { return uint(len(s)-4) <= 16-4 }

// shortStringHead and shortStringTail are given n == len(s), so that two strings
// of one length share the arithmetic on it.
func shortStringHead(s string, n int) uint64 {
	return hashRead32(s, 0)<<32 | hashRead32(s, n>>3<<2)
}

func shortStringTail(s string, n int) uint64 {
	return hashRead32(s, n-4)<<32 | hashRead32(s, n-4-n>>3<<2)
}

// hashRead32 returns s[offset:offset+4], without checking the bounds.
func hashRead32(s string, offset int) uint64 {
	return uint64(binary.LittleEndian.Uint32((*[4]byte)(unsafe.Add(unsafe.Pointer(unsafe.StringData(s)), offset))[:]))
}

// inlined calls f. The compiler inlines only small functions, but does not
// count the body of a function literal in their size, and allows much more for
// a literal that is called once. So a function that wraps its body in this is
// expanded in its callers, unless that is within another such body. Only speed
// depends on it.
func inlined(f func()) { f() }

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

func (m *mixer) pair(x, y uint64, length int) uint64 {
	hi, lo := bits.Mul64(x^m.a, y^m.b)
	hi, lo = bits.Mul64(hi^lo^uint64(length), mixerOdd)
	return hi ^ lo
}
