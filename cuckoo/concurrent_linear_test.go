package cuckoo

import (
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"
)

type concurrentKind int

const (
	concurrentLoad concurrentKind = iota
	concurrentStore
	concurrentSwap
	concurrentLoadOrStore
	concurrentCompute
	concurrentCompareAndSwap
	concurrentCompareAndDelete
	concurrentLoadAndDelete
	concurrentDelete
	concurrentClear
)

// A concurrentOp is a call of one method. key is an index into the test's keys.
type concurrentOp struct {
	kind            concurrentKind
	key, value, old int
}

// A concurrentAnswer is what a call returned, or the state of one key.
type concurrentAnswer struct {
	value int
	ok    bool
}

func concurrentApply[K comparable](m *ConcurrentMap[K, int], key K, op concurrentOp) (a concurrentAnswer) {
	switch op.kind {
	case concurrentLoad:
		a.value, a.ok = m.Load(key)
	case concurrentStore:
		m.Store(key, op.value)
	case concurrentSwap:
		a.value, a.ok = m.Swap(key, op.value)
	case concurrentLoadOrStore:
		a.value, a.ok = m.LoadOrStore(key, op.value)
	case concurrentCompute:
		a.value, a.ok = m.Compute(key, func(old int, loaded bool) (int, bool) {
			return old + 1, !loaded || old != op.old
		})
	case concurrentCompareAndSwap:
		a.ok = m.CompareAndSwap(key, op.old, op.value)
	case concurrentCompareAndDelete:
		a.ok = m.CompareAndDelete(key, op.old)
	case concurrentLoadAndDelete:
		a.value, a.ok = m.LoadAndDelete(key)
	case concurrentDelete:
		m.Delete(key)
	case concurrentClear:
		m.Clear()
	}
	return a
}

// model returns the right answer to op, and the next state of its key.
func (op concurrentOp) model(state concurrentAnswer) (answer, next concurrentAnswer) {
	none, yes, stored := concurrentAnswer{}, concurrentAnswer{ok: true}, concurrentAnswer{op.value, true}
	matches := state == concurrentAnswer{op.old, true}
	switch kind := op.kind; {
	case kind == concurrentLoad, kind == concurrentLoadOrStore && state.ok:
		return state, state
	case kind == concurrentStore:
		return none, stored
	case kind == concurrentSwap:
		return state, stored
	case kind == concurrentLoadOrStore:
		return concurrentAnswer{op.value, false}, stored
	case kind == concurrentCompute && !matches:
		next = concurrentAnswer{state.value + 1, true}
		return next, next
	case kind == concurrentCompareAndSwap && matches:
		return yes, stored
	case kind == concurrentCompareAndDelete && matches:
		return yes, none
	case kind == concurrentCompareAndSwap, kind == concurrentCompareAndDelete:
		return none, state
	case kind == concurrentLoadAndDelete:
		return state, none
	}
	return none, none
}

// concurrentModel checks each key's history apart. A Clear is part of them all.
var concurrentModel = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		var clears []porcupine.Operation
		byKey := map[int][]porcupine.Operation{}
		for _, call := range history {
			if op := call.Input.(concurrentOp); op.kind == concurrentClear {
				clears = append(clears, call)
			} else {
				byKey[op.key] = append(byKey[op.key], call)
			}
		}
		for key := range byKey {
			byKey[key] = append(byKey[key], clears...)
		}
		return slices.Collect(maps.Values(byKey))
	},
	Init: func() any { return concurrentAnswer{} },
	Step: func(state, input, output any) (bool, any) {
		answer, next := input.(concurrentOp).model(state.(concurrentAnswer))
		return answer == output.(concurrentAnswer), next
	},
}

// concurrentHistory records random calls from several goroutines on a map that
// starts empty. Between calls they add other keys, so that it keeps growing.
func concurrentHistory(t *testing.T, seed uint64, keys []any, clears bool) []porcupine.Operation {
	const clients, calls = 4, 300
	var (
		m       ConcurrentMap[any, int]
		clock   atomic.Int64
		group   sync.WaitGroup
		history [clients][]porcupine.Operation
		start   = make(chan struct{})
	)
	for client := range clients {
		group.Go(func() {
			rng := rand.New(rand.NewPCG(seed, uint64(client)))
			<-start
			for i := range calls {
				op := concurrentOp{concurrentKind(rng.IntN(int(concurrentClear))), rng.IntN(len(keys)), rng.IntN(4), rng.IntN(4)}
				if clears && rng.IntN(60) == 0 {
					op.kind = concurrentClear
				}
				called := clock.Add(1)
				answer := concurrentApply(&m, keys[op.key], op)
				history[client] = append(history[client], porcupine.Operation{
					ClientId: client, Input: op, Output: answer, Call: called, Return: clock.Add(1),
				})
				m.Store([2]int{client, i}, 0)
				if rng.IntN(32) == 0 {
					runtime.Gosched()
				}
			}
		})
	}
	close(start)
	group.Wait()
	if shards := len(m.dir.Load().elements); !clears && shards < 8 {
		t.Fatalf("the map grew to only %d shards", shards)
	}
	return slices.Concat(history[:]...)
}

func TestConcurrentMapIsLinearizable(t *testing.T) {
	plain := concurrentKeys(6, func(i int) any { return i })
	for _, test := range []struct {
		title  string
		keys   []any
		clears bool
	}{{"growing", plain, false}, {"growing and cleared", plain, true}, {"equal hashes", mapTwinKeys(40), false}} {
		t.Run(test.title, func(t *testing.T) {
			rng := mapRand(t)
			for range mapSize(50) {
				seed := rng.Uint64()
				if !porcupine.CheckOperations(concurrentModel, concurrentHistory(t, seed, test.keys, test.clears)) {
					t.Fatalf("the history of seed %d is not linearizable", seed)
				}
			}
		})
	}
}

// A store that fills a shard replaces it. If the map was cleared while the store
// held the lock, that must not bring the old entries back.
func TestConcurrentMapClearDuringGrowth(t *testing.T) {
	var m ConcurrentMap[int, int]
	for key := range concurrentSlots {
		m.Store(key, key)
	}
	m.Compute(-1, func(int, bool) (int, bool) {
		var other sync.WaitGroup
		other.Go(m.Clear)
		other.Wait()
		return 1, true
	})
	if _, ok := m.Load(0); ok || m.Len() != 0 {
		t.Fatalf("%d entries outlived Clear", m.Len())
	}
}
