package cuckoo

import (
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
	"unsafe"
)

// A hashKind says how a hasher treats its keys. It is zero only in the zero
// hasher, which hashes nothing.
type hashKind uint8

const (
	hashFlat   hashKind = iota + 1 // keys that are equal exactly when their bytes are
	hashString                     // keys whose underlying type is string
	hashAny                        // interfaces with no methods
	hashFields                     // all others: a field at a time, by a plan
	hashCustom                     // the caller's function
)

// A hasher maps keys to 64 bits, any of which may be used as an index. Its
// seeds are random, so keys cannot be chosen in advance to collide. It is
// immutable, and so safe for concurrent use.
//
// The compiler makes a copy of generic code for each underlying type. There the
// size of K is a constant, so most tests of it below cost nothing.
type hasher[K comparable] struct {
	mixer mixer       // its low byte is the hashKind, which keeps a Map to 64 bytes
	plan  *keyPlan[K] // set for hashFields and hashCustom
}

// newHasher returns a freshly seeded hasher. It is built on custom, unless that
// is nil.
func newHasher[K comparable](custom func(K) uint64) hasher[K] {
	if custom != nil {
		return hasher[K]{mixer(hashCustom), &keyPlan[K]{custom: custom}}.reseeded()
	}
	kind, plan := planOf[K]()
	return hasher[K]{mixer(kind), plan}.reseeded()
}

// reseeded returns a hasher like h, with a new seed.
func (h hasher[K]) reseeded() hasher[K] {
	h.mixer = mixer(rand.Uint64()<<8) | h.mixer&0xff
	return h
}

func (h *hasher[K]) kind() hashKind { return hashKind(h.mixer) }

// isWord reports whether word may be used.
func (h *hasher[K]) isWord() bool {
	return unsafe.Sizeof(*new(K)) <= 8 && hashKind(h.mixer) == hashFlat
}

// isText reports whether keys are strings.
func (h *hasher[K]) isText() bool {
	return unsafe.Sizeof(*new(K)) == unsafe.Sizeof("") && hashKind(h.mixer) == hashString
}

// isNaN reports whether key differs from itself, as a NaN does and anything
// that holds one. No lookup can find such a key, and its hash is not stable.
func (h *hasher[K]) isNaN(key K) bool {
	return hashKind(h.mixer) >= hashAny && key != key
}

// hash returns the hash of a key.
//
//go:noinline
func (h *hasher[K]) hash(key K) uint64 { return h.hashAt(&key) }

// hashAt is hash for the hot paths, in which it is expanded. It takes a pointer
// because the compiler would copy a large key at each level.
func (h *hasher[K]) hashAt(key *K) (hash uint64) {
	inlined3(func() {
		p, size, align := unsafe.Pointer(key), unsafe.Sizeof(*key), unsafe.Alignof(*key)
		switch kind := hashKind(h.mixer); {
		case size <= 8 && kind == hashFlat:
			hash = h.mixer.word(flatWord(p, size, align))
		case isTwoWords(size, align) && kind == hashString:
			hash = h.mixer.text(*(*string)(p))
		case size > 8 && kind == hashFlat:
			hash = h.mixer.bytes(p, int(size))
		case isTwoWords(size, align) && kind == hashAny:
			hash = h.mixer.dynamic(*(*any)(p))
		case kind == hashFields:
			hash = h.mixer.fields(p, &h.plan.fieldLists)
		default:
			hash = h.mixer.word(h.plan.custom(*key))
		}
	})
	return hash
}

// isTwoWords reports whether a type could be a string or an interface.
func isTwoWords(size, align uintptr) bool {
	return size == unsafe.Sizeof("") && align == unsafe.Alignof("")
}

// word returns the hash of a key for which isWord holds.
func (h *hasher[K]) word(key K) (hash uint64) {
	inlined3(func() { hash = h.mixer.word(flatWord(unsafe.Pointer(&key), unsafe.Sizeof(key), unsafe.Alignof(key))) })
	return hash
}

// equal reports whether *a == *b.
func (h *hasher[K]) equal(a, b *K) (equal bool) {
	inlined3(func() {
		p, q, twoWords := unsafe.Pointer(a), unsafe.Pointer(b), isTwoWords(unsafe.Sizeof(*a), unsafe.Alignof(*a))
		switch {
		case twoWords && hashKind(h.mixer) == hashString:
			equal = equalText(*(*string)(p), *(*string)(q))
		case twoWords && hashKind(h.mixer) == hashAny:
			equal = equalDynamic(*(*any)(p), *(*any)(q))
		default:
			equal = *a == *b
		}
	})
	return equal
}

// flatGrain returns the width of the reads that hash a flat key.
//
// A struct that arrives in registers is stored a field at a time. A read that
// spans two such stores must wait until they reach the cache, and so until every
// earlier lookup has ended. So a key with fields narrower than this is better
// hashed by a plan.
func flatGrain(size, align uintptr) uintptr {
	switch {
	case size <= 8 && size <= 2*align, size == 3:
		return align
	case size <= 16:
		return 4
	}
	return 8
}

// flatWord returns a flat key of at most 8 bytes as a number. It adds the parts:
// were they joined by |, the compiler would merge the reads.
func flatWord(p unsafe.Pointer, size, align uintptr) (x uint64) {
	inlined4(func() {
		switch {
		case size == 8 && align == 8:
			x = *(*uint64)(p)
		case size > 4:
			x = read32(p, 0) + read32(p, int(size)-4)<<32
		case size == 4 && align == 4:
			x = uint64(*(*uint32)(p))
		case size == 4 && align == 2:
			x = uint64(*(*uint16)(p)) + uint64(*(*uint16)(unsafe.Add(p, 2)))<<16
		case size == 4:
			x = read32(p, 0)
		case size == 2 && align == 2:
			x = uint64(*(*uint16)(p))
		case size > 1:
			x = uint64(*(*uint8)(p)) + uint64(*(*uint8)(unsafe.Add(p, 1)))<<8 + uint64(*(*uint8)(unsafe.Add(p, size-1)))<<16
		case size == 1:
			x = uint64(*(*uint8)(p))
		}
	})
	return x
}

// A mixer is the seed of one table's hash. Every hash takes two rounds of
// multiplication, because after one, evenly spaced keys still fall into evenly
// spaced buckets.
type mixer uint64

// mixerOdd is 2^64 divided by the golden ratio.
const mixerOdd = 0x9e3779b97f4a7c15

// The tables of a process share these further seeds. Each word of a key meets a
// secret of its own, so that no choice of words can cancel or trade places.
var (
	secrets = func() (words [16]uint64) {
		for i := range words {
			words[i] = rand.Uint64()
		}
		return words
	}()
	processSeed = maphash.MakeSeed()
)

// fold multiplies, and joins the halves of the product.
func fold(x, y uint64) uint64 {
	hi, lo := bits.Mul64(x, y)
	return hi ^ lo
}

func (m mixer) word(x uint64) uint64 { return fold(fold(x^uint64(m), mixerOdd), mixerOdd) }

// lane is the first round for the first two words of a key.
func (m mixer) lane(x, y uint64) uint64 { return fold(x^uint64(m), y^secrets[0]) }

// finish is the second round. It takes the seed again, for keys whose first lane
// is the same.
func (m mixer) finish(lanes uint64, length int) uint64 {
	return fold((lanes^uint64(length))+uint64(m), mixerOdd)
}
