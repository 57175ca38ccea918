package cuckoo

import (
	"encoding/binary"
	"hash/maphash"
	"unsafe"
)

// Strings are hashed and compared in classes of length: 4 to 16 bytes, to 32, to
// 64 and to 128. Within a class the same few reads cover any string, overlapping
// as they must, so keys of mixed lengths seldom mispredict a branch. The first
// two classes are short, and the others medium.

func read32(p unsafe.Pointer, offset int) uint64 {
	return uint64(binary.LittleEndian.Uint32((*[4]byte)(unsafe.Add(p, offset))[:]))
}

func read64(p unsafe.Pointer, offset int) uint64 {
	return binary.LittleEndian.Uint64((*[8]byte)(unsafe.Add(p, offset))[:])
}

func textData(s string) unsafe.Pointer { return unsafe.Pointer(unsafe.StringData(s)) }

// text returns the hash of a string.
func (m mixer) text(s string) uint64 { return m.bytes(textData(s), len(s)) }

func isShort(n int) bool  { return uint(n-4) <= 32-4 }
func isMedium(n int) bool { return uint(n-33) <= 128-33 }

// bytes returns the hash of the n bytes at p.
func (m mixer) bytes(p unsafe.Pointer, n int) (hash uint64) {
	inlined4(func() {
		if isShort(n) {
			hash = m.shortBytes(p, n)
		} else {
			hash = m.otherBytes(p, n)
		}
	})
	return hash
}

func (m mixer) shortBytes(p unsafe.Pointer, n int) (hash uint64) {
	inlined5(func() {
		if n <= 16 {
			step := n >> 3 << 2
			hash = m.lane(read32(p, 0)<<32|read32(p, step), read32(p, n-4)<<32|read32(p, n-4-step))
		} else {
			hash = m.lane(read64(p, 0), read64(p, 8)) ^ fold(read64(p, n-16)^secrets[1], read64(p, n-8)^secrets[2])
		}
		hash = m.finish(hash, n)
	})
	return hash
}

func (m mixer) mediumBytes(p unsafe.Pointer, n int) (hash uint64) {
	inlined4(func() {
		hash = lanes32(p, 0, 0) ^ lanes32(p, n-32, 4)
		if n > 64 {
			hash ^= lanes32(p, 32, 8) ^ lanes32(p, n-64, 12)
		}
		hash = m.finish(hash, n)
	})
	return hash
}

// otherBytes returns the hash of bytes that are not short.
func (m mixer) otherBytes(p unsafe.Pointer, n int) uint64 {
	switch {
	case isMedium(n):
		return m.mediumBytes(p, n)
	case n > 128:
		return m.word(maphash.String(processSeed, unsafe.String((*byte)(p), n)))
	case n > 0:
		s := unsafe.String((*byte)(p), n)
		return m.word(uint64(s[0]) | uint64(s[n/2])<<8 | uint64(s[n-1])<<16 | uint64(n)<<24)
	}
	return m.word(0)
}

// lanes32 is the first round for 32 bytes. It uses four secrets, from the given one.
func lanes32(p unsafe.Pointer, offset, secret int) (lanes uint64) {
	inlined5(func() {
		lanes = fold(read64(p, offset)^secrets[secret], read64(p, offset+8)^secrets[secret+1]) ^
			fold(read64(p, offset+16)^secrets[secret+2], read64(p, offset+24)^secrets[secret+3])
	})
	return lanes
}

// equalText reports whether a == b.
func equalText(a, b string) (equal bool) {
	inlined4(func() {
		switch p, q, n := textData(a), textData(b), len(b); {
		case len(a) != n:
		case p == q:
			equal = true
		case isShort(n):
			equal = equalShort(p, q, n)
		default:
			equal = equalOtherText(p, q, n)
		}
	})
	return equal
}

func equalShort(p, q unsafe.Pointer, n int) (equal bool) {
	inlined5(func() {
		if step := n >> 3 << 2; n <= 16 {
			equal = same32(p, q, 0) && same32(p, q, step) && same32(p, q, n-4) && same32(p, q, n-4-step)
		} else {
			equal = same128(p, q, 0) && same128(p, q, n-16)
		}
	})
	return equal
}

func equalMedium(p, q unsafe.Pointer, n int) (equal bool) {
	inlined5(func() {
		equal = same128(p, q, 0) && same128(p, q, 16) && same128(p, q, n-32) && same128(p, q, n-16) &&
			(n <= 64 || same128(p, q, 32) && same128(p, q, 48) && same128(p, q, n-64) && same128(p, q, n-48))
	})
	return equal
}

// equalOtherText compares two strings of n bytes that are not short.
func equalOtherText(p, q unsafe.Pointer, n int) bool {
	if isMedium(n) {
		return equalMedium(p, q, n)
	}
	return unsafe.String((*byte)(p), n) == unsafe.String((*byte)(q), n)
}

func same32(p, q unsafe.Pointer, offset int) bool {
	return *(*[4]byte)(unsafe.Add(p, offset)) == *(*[4]byte)(unsafe.Add(q, offset))
}

func same128(p, q unsafe.Pointer, offset int) bool {
	return *(*[16]byte)(unsafe.Add(p, offset)) == *(*[16]byte)(unsafe.Add(q, offset))
}
