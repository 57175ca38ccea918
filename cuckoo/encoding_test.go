package cuckoo

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// encodingTwins returns a Map and a ConcurrentMap that are like builtin.
func encodingTwins[K comparable, V any](builtin map[K]V) (m *Map[K, V], c *ConcurrentMap[K, V]) {
	if builtin != nil {
		m, c = new(Map[K, V]), new(ConcurrentMap[K, V])
	}
	for key, value := range builtin {
		m.Put(key, value)
		c.Store(key, value)
	}
	return m, c
}

func encodingFollowsBuiltin[K comparable, V any](t *testing.T, builtin map[K]V) {
	t.Helper()
	show := func(value any) (shown []string) {
		for _, format := range []string{"%v", "%+v", "%#v", "%s", "%q", "%04x", "%6.2f"} {
			shown = append(shown, fmt.Sprintf(format, value))
		}
		for _, escape := range []bool{false, true} {
			var out strings.Builder
			encoder := json.NewEncoder(&out)
			encoder.SetEscapeHTML(escape)
			encoder.SetIndent("", " ")
			err := encoder.Encode([]any{value})
			shown = append(shown, out.String(), fmt.Sprint("failed: ", err != nil))
		}
		return shown
	}
	m, c := encodingTwins(builtin)
	for _, ours := range []any{m, c} {
		if diff := cmp.Diff(show(builtin), show(ours)); diff != "" {
			t.Errorf("%T: %s", ours, diff)
		}
	}
}

func TestMapsPrintAndMarshalAsBuiltin(t *testing.T) {
	encodingFollowsBuiltin[string, int](t, nil)
	encodingFollowsBuiltin(t, map[string]int{})
	encodingFollowsBuiltin(t, map[string]int{"b": 2, "<a>": 1, "": 0, "\xff": 3})
	encodingFollowsBuiltin(t, map[int]int{10: 1, 9: 2, -1: 3})
	encodingFollowsBuiltin(t, map[netip.Addr]int{netip.IPv6Loopback(): 1})
	encodingFollowsBuiltin(t, map[float64]int{math.NaN(): 1, 2: 2}) // not a key in JSON
}

func TestMapsUnmarshalAsBuiltin(t *testing.T) {
	for _, input := range []string{`{}`, `null`, `{"2":5,"3":6,"3":7}`, `{"2":null}`, `{"x":1,"4":4}`, `{"4":"x","5":5}`, `[1]`, `{"4":`} {
		want := map[int]int{1: 1, 2: 2}
		m, c := encodingTwins(want)
		wantErr := json.Unmarshal([]byte(input), &want)
		err, concurrentErr := json.Unmarshal([]byte(input), m), json.Unmarshal([]byte(input), c)
		if fmt.Sprint(err) != fmt.Sprint(wantErr) || fmt.Sprint(concurrentErr) != fmt.Sprint(wantErr) {
			t.Errorf("%s: the errors are %v and %v, want %v", input, err, concurrentErr, wantErr)
		}
		if !maps.Equal(m.builtin(), want) || !maps.Equal(c.builtin(), want) {
			t.Errorf("%s gives %v and %v, want %v", input, m, c, want)
		}
	}
}

func TestMapsAsFieldsInJSON(t *testing.T) {
	const text = `{"A":{"x":1},"B":{"y":2},"C":null}`
	var fields struct {
		A Map[string, int]
		B *ConcurrentMap[string, int]
		C *Map[string, int]
	}
	if err := json.Unmarshal([]byte(text), &fields); err != nil {
		t.Fatal(err)
	}
	if got, err := json.Marshal(&fields); string(got) != text || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
}

// Through reflection, because go vet objects to the copy that a caller would make.
func TestMapAsFieldWithNoAddress(t *testing.T) {
	for _, n := range []int{0, 3, 100} {
		var ours struct{ A Map[int, int] }
		want := struct{ A map[int]int }{mapFill(&ours.A, n)}
		wantJSON, _ := json.Marshal(want)
		byValue := reflect.ValueOf(&ours).Elem().Interface()
		if got, err := json.Marshal(byValue); string(got) != string(wantJSON) || err != nil {
			t.Errorf("got %s, %v; want %s", got, err, wantJSON)
		}
		const format = "%v %+v"
		if diff := cmp.Diff(fmt.Sprintf(format, want, &want), fmt.Sprintf(format, byValue, &ours)); diff != "" {
			t.Error(diff)
		}
	}
}

func TestMapThatHoldsItselfIsAnErrorInJSON(t *testing.T) {
	m := new(Map[int, any])
	m.Put(1, m)
	if _, err := json.Marshal(m); !errors.Is(err, errCycle) {
		t.Errorf("got %.200v", err)
	}
}
