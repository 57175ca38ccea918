package cuckoo

import (
	"fmt"
	"maps"
	"reflect"
	"testing"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/commands"
	"github.com/leanovate/gopter/gen"

	"github.com/hashindex/hashindex/testkit"
)

// A mapCommand is one operation, on a Map and on the built-in map that models it.
type mapCommand struct {
	Op  string
	Key int
}

// A mapModel is the state after a command, and the answer that it should give.
type mapModel struct {
	entries map[int]int
	answer  mapAnswer
}

type mapAnswer struct {
	value int
	ok    bool
}

// A mapResult is a command's answer, and the map that it left.
type mapResult struct {
	m      *Map[int, int]
	answer mapAnswer
}

const mapCommandKeys = 80

func (c mapCommand) Run(system commands.SystemUnderTest) commands.Result {
	current := system.(**Map[int, int])
	m := *current
	var a mapAnswer
	switch c.Op {
	case "Put":
		m.Put(c.Key, m.Len())
	case "PutRun":
		for key := c.Key; key < c.Key+12; key++ {
			m.Put(key, key)
		}
	case "Get":
		a.value, a.ok = m.Get(c.Key)
	case "GetOrPut":
		a.value, a.ok = m.GetOrPut(c.Key, 7)
	case "Update":
		a.value = m.Update(c.Key, func(old int, found bool) int { a.ok = found; return old + 1 })
	case "Delete":
		a.ok = m.Delete(c.Key)
	case "DeleteFunc":
		m.DeleteFunc(func(key, value int) bool { return (key+value)%5 == c.Key%5 })
	case "Clear":
		m.Clear()
	case "Shrink":
		m.Shrink()
	case "Grow":
		m.Grow(c.Key)
	case "Clone":
		*current = m.Clone()
		m.Clear()
	}
	return mapResult{*current, a}
}

func (c mapCommand) NextState(state commands.State) commands.State {
	m := maps.Clone(state.(mapModel).entries)
	old, present := m[c.Key]
	var a mapAnswer
	switch c.Op {
	case "Put":
		m[c.Key] = len(state.(mapModel).entries)
	case "PutRun":
		for key := c.Key; key < c.Key+12; key++ {
			m[key] = key
		}
	case "Get":
		a = mapAnswer{old, present}
	case "GetOrPut":
		if !present {
			m[c.Key] = 7
		}
		a = mapAnswer{m[c.Key], present}
	case "Update":
		m[c.Key]++
		a = mapAnswer{old + 1, present}
	case "Delete":
		delete(m, c.Key)
		a.ok = present
	case "DeleteFunc":
		maps.DeleteFunc(m, func(key, value int) bool { return (key+value)%5 == c.Key%5 })
	case "Clear":
		clear(m)
	}
	return mapModel{m, a}
}

func (mapCommand) PreCondition(commands.State) bool { return true }

func (mapCommand) PostCondition(state commands.State, result commands.Result) *gopter.PropResult {
	want, got := state.(mapModel), result.(mapResult)
	if got.answer != want.answer {
		return gopter.NewPropResult(false, fmt.Sprintf("got %v, want %v", got.answer, want.answer))
	}
	err := mapHolds(got.m, want.entries)
	return gopter.NewPropResult(err == nil, fmt.Sprint(err))
}

func (c mapCommand) String() string { return fmt.Sprintf("%s(%d)", c.Op, c.Key) }

func TestMapCommands(t *testing.T) {
	genCommand := gen.Struct(reflect.TypeFor[mapCommand](), map[string]gopter.Gen{
		"Op": gen.OneConstOf("Put", "Put", "PutRun", "PutRun", "PutRun", "Get", "GetOrPut", "Update",
			"Delete", "Delete", "Delete", "DeleteFunc", "Clear", "Shrink", "Grow", "Clone"),
		"Key": gen.IntRange(0, mapCommandKeys),
	})
	for title, hash := range map[string]func(int) uint64{
		"default hash":  nil,
		"constant hash": func(int) uint64 { return 0 },
		"three hashes":  func(key int) uint64 { return uint64(key % 3) },
	} {
		t.Run(title, func(t *testing.T) {
			testkit.Check(t, mapSize(100), commands.Prop(&commands.ProtoCommands{
				NewSystemUnderTestFunc: func(commands.State) commands.SystemUnderTest {
					m := NewMapFunc[int, int](0, hash)
					return &m
				},
				InitialStateGen: gen.Const(mapModel{entries: map[int]int{}}),
				GenCommandFunc:  func(commands.State) gopter.Gen { return genCommand },
			}))
		})
	}
}
