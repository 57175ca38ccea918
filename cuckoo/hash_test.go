package cuckoo

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestHashUsesEveryByteAndTheLength(t *testing.T) {
	h := newHasher[string](nil)
	seen := map[uint64]string{}
	add := func(s string) {
		hash := h.hash(s)
		if other, ok := seen[hash]; ok {
			t.Fatalf("%q and %q have one hash", s, other)
		}
		seen[hash] = s
		// The bytes on either side of a string are no part of it.
		if framed := "<<<<" + s + ">>>>"; h.hash(framed[4:4+len(s)]) != hash {
			t.Fatalf("the hash of %q depends on where it lies", s)
		}
	}
	for length := range 140 {
		zeros := strings.Repeat("\x00", length)
		add(zeros)
		for at := range length {
			add(zeros[:at] + "\x01" + zeros[at+1:])
			add(zeros[:at] + "\x80" + zeros[at+1:])
		}
	}
}

func TestHashersAreSeededApart(t *testing.T) {
	t.Run("word", hashDiffers(0, nil))
	t.Run("empty string", hashDiffers("", nil))
	t.Run("tiny string", hashDiffers("a", nil))
	t.Run("short string", hashDiffers("abcde", nil))
	t.Run("long string", hashDiffers(strings.Repeat("a", 100), nil))
	t.Run("flat", hashDiffers([16]byte{}, nil))
	t.Run("any", hashDiffers[any](nil, nil))
	t.Run("other", hashDiffers(1.5, nil))
	t.Run("custom", hashDiffers(0, func(int) uint64 { return 0 }))
}

func TestHashTellsKindsInAnInterfaceApart(t *testing.T) {
	h, seen := newHasher[any](nil), map[uint64]any{}
	for _, key := range []any{nil, "", 0, uint(0), 0.0, (*int)(nil), "\x00", 1 << 24, uint(1 << 24)} {
		if other, ok := seen[h.hash(key)]; ok {
			t.Errorf("%#v and %#v have one hash", key, other)
		}
		seen[h.hash(key)] = key
	}
}

func hashDiffers[K comparable](key K, custom func(K) uint64) func(*testing.T) {
	return func(t *testing.T) {
		a, b := newHasher(custom), newHasher(custom)
		if a.hash(key) == b.hash(key) {
			t.Fatalf("two hashers agree on %v", key)
		}
	}
}

// hashMustSpread checks, by a chi-squared test, each field that a table takes
// from a hash.
func hashMustSpread[K comparable](t *testing.T, title string, key func(i uint64) K) {
	t.Helper()
	const n, cells = 1 << 14, 256
	h := newHasher[K](nil)
	var counts [3][cells]float64
	for i := range uint64(n) {
		hash := h.hash(key(i))
		counts[0][uint8(hash)]++
		counts[1][homeBucket(hash, cells-1)]++
		counts[2][dirIndex(hash, cells)]++
	}
	for field, name := range []string{"tag", "bucket", "shard"} {
		var chi2 float64
		for _, count := range counts[field] {
			chi2 += (count - n/cells) * (count - n/cells) / (n / cells)
		}
		if sigmas := (chi2 - cells) / math.Sqrt(2*cells); sigmas > 10 {
			t.Errorf("%s: the %s is %.0f standard deviations from even", title, name, sigmas)
		}
	}
}

func TestHashSpreadsRegularKeys(t *testing.T) {
	strides := []uint64{3, 10, 1000, 1e9, 1<<32 + 1, 832_040, 102_334_155} // the last two are Fibonacci numbers
	for shift := range 51 {
		strides = append(strides, 1<<shift)
	}
	for _, stride := range strides {
		hashMustSpread(t, fmt.Sprint("stride ", stride), func(i uint64) uint64 { return i * stride })
	}
	hashMustSpread(t, "grid", func(i uint64) uint64 { return i/128<<32 | i%128 })
	hashMustSpread(t, "floats", func(i uint64) float64 { return float64(i) })
	hashMustSpread(t, "points", func(i uint64) [3]int32 { return [3]int32{int32(i % 32), int32(i / 32 % 32), int32(i / 1024)} })
	hashMustSpread(t, "fields", func(i uint64) [2]float32 { return [2]float32{float32(i % 128), float32(i / 128)} })
	for _, format := range []string{"%d", "%08d", "%016d", "%-16d", "user:%d", "%d.example.org", "%032d", "%-40d", "%0100d", "%-100d"} {
		hashMustSpread(t, format, func(i uint64) string { return fmt.Sprintf(format, i) })
	}
}
