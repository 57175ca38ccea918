package cuckoo

import (
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync/atomic"
	"unsafe"
)

// A keyPlan says how to hash keys for which their hashKind is not enough.
type keyPlan[K comparable] struct {
	custom func(K) uint64 // the caller's function, or else:
	fieldLists
}

// fieldLists hold all of a key that == compares, so no padding and no blank field.
// The common kinds have a list each, which spares a branch for each field.
type fieldLists struct {
	of   [fieldString + 1][]keyField
	rest []keyField
}

// A keyField is one part of a key.
type keyField struct {
	kind         fieldKind
	offset, size uintptr
	secret       uint64 // random, so that fields cannot trade values
}

type fieldKind uint8

const (
	field8 fieldKind = iota // this and the next three are integers, booleans or pointers
	field16
	field32
	field64
	fieldFloat64
	fieldString

	fieldFloat32
	fieldArray     // of two or more flat elements
	fieldAny       // an interface with no methods
	fieldInterface // one with some
)

// plans holds the *keyPlan of each type met so far, by the address of its
// reflect.Type. That of a flat type is nil. The map is replaced, never changed.
var plans atomic.Pointer[map[unsafe.Pointer]any]

// planOf returns the way to hash a K.
func planOf[K comparable]() (hashKind, *keyPlan[K]) {
	t := reflect.TypeFor[K]()
	switch kind := t.Kind(); {
	case kind <= reflect.Uintptr, kind == reflect.Pointer: // booleans and integers come first
		return hashFlat, nil
	case kind == reflect.String:
		return hashString, nil
	case kind == reflect.Interface && t.NumMethod() == 0:
		return hashAny, nil
	}
	id := reflect.ValueOf(t).UnsafePointer()
	var known map[unsafe.Pointer]any
	if p := plans.Load(); p != nil {
		known = *p
	}
	plan, ok := known[id].(*keyPlan[K])
	if !ok {
		if fields := appendFields(nil, t, 0); !readsFlat(t, fields) {
			plan = &keyPlan[K]{fieldLists: listFields(fields)}
		}
		// Should two goroutines race here, one's plan is made again next time.
		more := map[unsafe.Pointer]any{id: plan}
		maps.Copy(more, known)
		plans.Store(&more)
	}
	if plan == nil {
		return hashFlat, nil
	}
	return hashFields, plan
}

func listFields(fields []keyField) (lists fieldLists) {
	for _, f := range fields {
		if int(f.kind) < len(lists.of) {
			lists.of[f.kind] = append(lists.of[f.kind], f)
		} else {
			lists.rest = append(lists.rest, f)
		}
	}
	return lists
}

// appendFields appends the fields of a t that lies at the given offset.
func appendFields(fields []keyField, t reflect.Type, offset uintptr) []keyField {
	add := func(kind fieldKind) []keyField {
		return append(fields, keyField{kind, offset, t.Size(), rand.Uint64() | 1})
	}
	switch t.Kind() {
	case reflect.Struct:
		for i := range t.NumField() {
			if field := t.Field(i); field.Name != "_" {
				fields = appendFields(fields, field.Type, offset+field.Offset)
			}
		}
		return fields
	case reflect.Array:
		if t.Size() == 0 {
			return fields
		}
		if t.Len() > 1 && isFlat(t.Elem(), appendFields(nil, t.Elem(), 0)) {
			return add(fieldArray)
		}
		for i := range uintptr(t.Len()) {
			fields = appendFields(fields, t.Elem(), offset+i*t.Elem().Size())
		}
		return fields
	case reflect.Float32:
		return add(fieldFloat32)
	case reflect.Float64:
		return add(fieldFloat64)
	case reflect.Complex64:
		return appendFields(fields, reflect.TypeFor[[2]float32](), offset)
	case reflect.Complex128:
		return appendFields(fields, reflect.TypeFor[[2]float64](), offset)
	case reflect.String:
		return add(fieldString)
	case reflect.Interface:
		if t.NumMethod() == 0 {
			return add(fieldAny)
		}
		return add(fieldInterface)
	}
	return add([...]fieldKind{1: field8, 2: field16, 4: field32, 8: field64}[t.Size()])
}

// isFlat reports whether values of t, which has the given fields, are equal
// exactly when their bytes are.
func isFlat(t reflect.Type, fields []keyField) bool {
	var covered uintptr
	for _, f := range fields {
		if f.kind <= field64 || f.kind == fieldArray {
			covered += f.size
		}
	}
	return covered == t.Size()
}

// readsFlat reports whether t is flat, and can be read at its [flatGrain] with
// no wait. A key that holds an array is copied whole, never a field at a time.
func readsFlat(t reflect.Type, fields []keyField) bool {
	grain := flatGrain(t.Size(), uintptr(t.Align()))
	return isFlat(t, fields) && (slices.ContainsFunc(fields, func(f keyField) bool { return f.kind == fieldArray }) ||
		!slices.ContainsFunc(fields, func(f keyField) bool { return f.size < grain }))
}

// fields returns the hash of the key that has the given fields. It is that of a
// sum, to which each field gives a term. For a narrow field, a product with its
// secret is enough to make the sums of two keys differ.
func (m mixer) fields(key unsafe.Pointer, lists *fieldLists) uint64 {
	var sum uint64
	for _, f := range lists.of[field8] {
		sum += uint64(*(*uint8)(unsafe.Add(key, f.offset))) * f.secret
	}
	for _, f := range lists.of[field16] {
		sum += uint64(*(*uint16)(unsafe.Add(key, f.offset))) * f.secret
	}
	for _, f := range lists.of[field32] {
		sum += uint64(*(*uint32)(unsafe.Add(key, f.offset))) * f.secret
	}
	for _, f := range lists.of[field64] {
		sum += fold(*(*uint64)(unsafe.Add(key, f.offset))^f.secret, secrets[0])
	}
	for _, f := range lists.of[fieldFloat64] {
		sum += fold(math.Float64bits(*(*float64)(unsafe.Add(key, f.offset))+0)^f.secret, secrets[0]) // -0 + 0 is +0
	}
	for _, f := range lists.of[fieldString] {
		sum += m.text(*(*string)(unsafe.Add(key, f.offset))) * f.secret
	}
	if len(lists.rest) != 0 {
		sum += m.otherFields(key, lists.rest)
	}
	return m.word(sum)
}

// otherFields returns the sum of the terms of the less common fields.
func (m mixer) otherFields(key unsafe.Pointer, fields []keyField) (sum uint64) {
	for _, f := range fields {
		switch p := unsafe.Add(key, f.offset); f.kind {
		case fieldFloat32:
			sum += uint64(math.Float32bits(*(*float32)(p)+0)) * f.secret
		case fieldArray:
			sum += m.bytes(p, int(f.size)) * f.secret
		case fieldAny:
			sum += m.dynamic(*(*any)(p)) * f.secret
		default:
			sum += m.dynamic(*(*interface{ method() })(p)) * f.secret // all such interfaces have one layout
		}
	}
	return sum
}

// dynamic returns the hash of the value in an interface. As with Go's map, values
// that differ only in type may share one, and a value that cannot be compared
// causes a panic. Each kind has a secret, or an array of interfaces could be
// filled with strings and numbers that are known to collide.
func (m mixer) dynamic(value any) uint64 {
	if s, ok := value.(string); ok {
		return m.text(s)
	}
	if n, ok := value.(int); ok {
		return m.word(uint64(n) ^ secrets[1])
	}
	switch v := reflect.ValueOf(value); {
	case v.Kind() == reflect.Pointer:
		return m.word(uint64(uintptr(v.UnsafePointer())) ^ secrets[3])
	case v.CanInt():
		return m.word(uint64(v.Int()) ^ secrets[1])
	case v.CanUint():
		return m.word(v.Uint() ^ secrets[2])
	case v.Kind() == reflect.String:
		return m.text(v.String())
	}
	return m.word(hashComparable(value))
}

// equalDynamic reports whether a == b.
func equalDynamic(a, b any) bool {
	if s, ok := b.(string); ok {
		t, ok := a.(string)
		return ok && equalText(t, s)
	}
	if n, ok := b.(int); ok {
		k, ok := a.(int)
		return ok && k == n
	}
	return a == b
}
