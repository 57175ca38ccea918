package cuckoo

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"sync/atomic"
)

// The maps are printed and encoded by way of a built-in map, so the results
// cannot differ from its own. Neither fmt nor encoding/json always has the address
// of a struct's field, so two methods take a Map by value.

// MarshalJSON encodes the entries as encoding/json does those of a built-in map.
func (m mapState[K, V]) MarshalJSON() ([]byte, error) {
	return marshalMap((&Map[K, V]{mapState: m}).builtin())
}

// String returns what [fmt.Sprint] does for a built-in map of the entries.
func (m mapState[K, V]) String() string { return fmt.Sprint(&Map[K, V]{mapState: m}) }

// UnmarshalJSON adds the members of a JSON object, as encoding/json does to a
// built-in map. A null clears the map.
func (m *Map[K, V]) UnmarshalJSON(data []byte) error { return unmarshalMap(data, m.Put, m.Clear) }

// Format prints the entries as package fmt does those of a built-in map.
func (m *Map[K, V]) Format(f fmt.State, verb rune) { formatMap(f, verb, m.builtin()) }

func (m *Map[K, V]) builtin() map[K]V {
	if m == nil {
		return nil
	}
	return maps.Collect(m.All())
}

// MarshalJSON encodes the entries that Range gives, as encoding/json does those
// of a built-in map.
func (m *ConcurrentMap[K, V]) MarshalJSON() ([]byte, error) { return marshalMap(m.builtin()) }

// UnmarshalJSON stores the members of a JSON object one by one, as encoding/json
// does in a built-in map. A null clears the map.
func (m *ConcurrentMap[K, V]) UnmarshalJSON(data []byte) error {
	return unmarshalMap(data, m.Store, m.Clear)
}

// Format prints the entries that Range gives, as package fmt does those of a
// built-in map.
func (m *ConcurrentMap[K, V]) Format(f fmt.State, verb rune) { formatMap(f, verb, m.builtin()) }

func (m *ConcurrentMap[K, V]) builtin() map[K]V {
	if m == nil {
		return nil
	}
	return maps.Collect(m.All())
}

func formatMap(f fmt.State, verb rune, builtin any) {
	_, _ = fmt.Fprintf(f, fmt.FormatString(f, verb), builtin) // a Formatter cannot report an error
}

var errCycle = errors.New("cuckoo: a map holds itself, or maps are nested over 1,000 deep")

// marshals counts the calls of marshalMap that are under way.
var marshals atomic.Int64

func marshalMap(builtin any) ([]byte, error) {
	// encoding/json cannot see a cycle that passes through a Marshaler, and would
	// overflow the stack. Many calls at once, on a very deep stack, are one.
	const manyCalls, deepStack = 1000, 8000
	defer marshals.Add(-1)
	if marshals.Add(1) > manyCalls && runtime.Callers(deepStack, make([]uintptr, 1)) != 0 {
		return nil, errCycle
	}
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false) // the caller's encoder does, if it is set to
	if err := encoder.Encode(builtin); err != nil {
		if errors.Is(err, errCycle) {
			err = errCycle // without a wrapper for each level
		}
		return nil, err
	}
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), nil
}

func unmarshalMap[K comparable, V any](data []byte, put func(K, V), clear func()) error {
	var builtin map[K]V
	err := json.Unmarshal(data, &builtin)
	if builtin == nil && err == nil {
		clear()
	}
	for key, value := range builtin { // after some errors, part of the object is kept
		put(key, value)
	}
	return err
}
