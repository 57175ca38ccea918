package cuckoo

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

// hashRandomType returns a comparable type, of which about half are made only
// of integers. It reports whether the type has a blank field.
func hashRandomType(rng *rand.Rand) (t reflect.Type, blank bool) {
	leaves := reflect.TypeFor[struct {
		A uint8
		B int16
		C uint32
		D int64
		E bool
		F *int
		G float32
		H float64
		I complex64
		J complex128
		K string
		L any
		M fmt.Stringer
	}]()
	kinds := []int{1, 3, 4, leaves.NumField(), leaves.NumField()}[rng.IntN(5)]
	var pick func(depth int) reflect.Type
	pick = func(depth int) reflect.Type {
		switch choice := rng.IntN(4); {
		case depth == 0 || choice == 0:
			return leaves.Field(rng.IntN(kinds)).Type
		case choice == 1:
			return reflect.ArrayOf(rng.IntN(2+rng.IntN(12)), pick(depth-1))
		}
		fields := make([]reflect.StructField, rng.IntN(5))
		for i := range fields {
			if fields[i] = (reflect.StructField{Name: fmt.Sprint("F", i), Type: pick(depth - 1)}); rng.IntN(12) == 0 {
				fields[i].Name, fields[i].PkgPath, blank = "_", "cuckoo", true
			}
		}
		return reflect.StructOf(fields)
	}
	return pick(1 + rng.IntN(3)), blank
}

var hashCells [2]int

// hashFill sets each leaf of v that == compares to one of two values, as next
// chooses. Whatever == ignores is random: padding, blank fields, the sign of a
// zero, and where a string lies.
func hashFill(v reflect.Value, junk *rand.Rand, next func() int) {
	v = reflect.NewAt(v.Type(), unsafe.Pointer(v.UnsafeAddr())).Elem() // settable, though blank
	float := func() float64 { return []float64{math.Copysign(0, junk.NormFloat64()), -1.5}[next()] }
	switch kind := v.Kind(); {
	case kind == reflect.Struct:
		bytes := unsafe.Slice((*byte)(v.Addr().UnsafePointer()), v.Type().Size())
		end := uintptr(0)
		pad := func(to uintptr) {
			for ; end < to; end++ {
				bytes[end] = byte(junk.Uint32())
			}
		}
		for i := range v.NumField() {
			field := v.Type().Field(i)
			pad(field.Offset)
			if end += field.Type.Size(); field.Name == "_" {
				hashFill(v.Field(i), junk, func() int { return junk.IntN(2) })
			} else {
				hashFill(v.Field(i), junk, next)
			}
		}
		pad(v.Type().Size())
	case kind == reflect.Array:
		for i := range v.Len() {
			hashFill(v.Index(i), junk, next)
		}
	case kind == reflect.Bool:
		v.SetBool(next() == 1)
	case v.CanInt():
		v.SetInt(int64(next()) << (v.Type().Bits() - 1))
	case v.CanUint():
		v.SetUint(uint64(next()))
	case v.CanFloat():
		v.SetFloat(float())
	case v.CanComplex():
		v.SetComplex(complex(float(), float()))
	case kind == reflect.Pointer:
		v.Set(reflect.ValueOf(&hashCells[next()]))
	case kind == reflect.String:
		v.SetString(strings.Clone([]string{"one string", "one strong"}[next()]))
	case v.NumMethod() == 0:
		v.Set(reflect.ValueOf([]any{math.Copysign(0, junk.NormFloat64()), strings.Clone("boxed")}[next()]))
	case next() == 1:
		v.Set(reflect.ValueOf(time.Hour))
	}
}

// hashAgreesWithEquality checks, on keys of type t, that equal ones have equal
// hashes, and that a change to any one leaf changes the hash. Keys are pointers.
func hashAgreesWithEquality(t reflect.Type, rng *rand.Rand, hash func(reflect.Value) uint64, equal func(a, b reflect.Value) bool) error {
	seed, leaves := rng.Uint64(), 0
	key := func(flipped int) reflect.Value {
		v, choices := reflect.New(t), rand.New(rand.NewPCG(seed, 0))
		leaves = 0
		hashFill(v.Elem(), rng, func() int {
			leaves++
			return choices.IntN(2) ^ int(oneIf(leaves == flipped))
		})
		return v
	}
	first := key(0)
	seen := map[uint64]bool{hash(first): true}
	for flipped := range min(leaves, 200) + 1 {
		other := key(flipped)
		if same := flipped == 0; seen[hash(other)] != same || equal != nil && equal(first, other) != same {
			return fmt.Errorf("%v: the hashes of %v and %v", t, first.Elem(), other.Elem())
		}
		seen[hash(other)] = true
	}
	return nil
}

// Generic code cannot be given a type that is made at run time, so this takes
// the steps of planOf and hashAt.
func TestHashOfGeneratedTypes(t *testing.T) {
	testkit.Check(t, mapSize(3000), prop.ForAllNoShrink(func(seed uint64) (bool, error) {
		rng := rand.New(rand.NewPCG(seed, 0))
		typ, blank := hashRandomType(rng)
		m, fields := mixer(rng.Uint64()), appendFields(nil, typ, 0)
		lists, flat := listFields(fields), readsFlat(typ, fields)
		equal := func(a, b reflect.Value) bool { return a.Elem().Interface() == b.Elem().Interface() }
		if blank {
			equal = nil // in a type from reflect.StructOf, == compares blank fields
		}
		err := hashAgreesWithEquality(typ, rng, func(key reflect.Value) uint64 {
			switch {
			case !flat:
				return m.fields(key.UnsafePointer(), &lists)
			case typ.Size() <= 8:
				return m.word(flatWord(key.UnsafePointer(), typ.Size(), uintptr(typ.Align())))
			}
			return m.bytes(key.UnsafePointer(), int(typ.Size()))
		}, equal)
		return err == nil, err
	}, gen.UInt64()))
}

func hashOfType[K comparable](t *testing.T, want hashKind) {
	h, rng := newHasher[K](nil), mapRand(t)
	if h.kind() != want {
		t.Errorf("%v has kind %d, want %d", reflect.TypeFor[K](), h.kind(), want)
	}
	for range 20 {
		if err := hashAgreesWithEquality(reflect.TypeFor[K](), rng,
			func(key reflect.Value) uint64 { return h.hash(*key.Interface().(*K)) },
			func(a, b reflect.Value) bool { return *a.Interface().(*K) == *b.Interface().(*K) },
		); err != nil {
			t.Fatal(err)
		}
	}
}

func TestHashOfCompiledTypes(t *testing.T) {
	hashOfType[struct{ x, y int16 }](t, hashFlat)
	hashOfType[struct{ x, y, z int32 }](t, hashFlat)
	hashOfType[[7]byte](t, hashFlat)
	hashOfType[[33]byte](t, hashFlat)
	hashOfType[struct{ r, g, b, a uint8 }](t, hashFields)
	hashOfType[struct{ a, _ int32 }](t, hashFields)
	hashOfType[struct {
		a uint32
		_ struct{}
	}](t, hashFields)
	hashOfType[[2]float32](t, hashFields)
	hashOfType[fmt.Stringer](t, hashFields)
	hashOfType[any](t, hashAny)
}

func TestEqualTextReadsEveryByte(t *testing.T) {
	for length := range 140 {
		s := strings.Repeat("a", length)
		if framed := "<" + s + ">"; !equalText(s, framed[1:1+length]) || equalText(framed[1:], framed[1:1+length]) {
			t.Fatalf("%d bytes are compared wrongly with a copy", length)
		}
		for at := range length {
			if equalText(s, s[:at]+"b"+s[at+1:]) {
				t.Fatalf("byte %d of %d is not compared", at, length)
			}
		}
	}
}
