// Package cuckoolab has what the SmartCuckoo experiments and benchmarks share:
// the tables under test, their keys, and the workloads of the slides.
package cuckoolab

import (
	"math"
	"time"

	"github.com/hashindex/hashindex/bench/internal/cuckoobase"
	"github.com/hashindex/hashindex/cuckoo"
)

// A Kind is a kind of operation.
type Kind uint64

// The kinds. The libcuckoo driver knows them by number.
const (
	Insert Kind = iota // puts a key that has not been offered before
	Lookup
	Update // puts a key that has
)

// An Op is an operation on a table. A put uses the key as its value too.
type Op struct {
	Kind Kind
	Key  uint64
}

// NoLimit is the quota that lets a run do all its operations.
const NoLimit = math.MaxInt

// A Result tells how a run went.
type Result struct {
	Done    int // operations tried
	OK      int // of those, the keys found and the puts that lost nothing
	Elapsed time.Duration
}

// Rate returns the operations tried, in millions a second.
func (r Result) Rate() float64 { return float64(r.Done) / r.Elapsed.Seconds() / 1e6 }

// A Subject is a table of fixed size under test.
type Subject interface {
	// Run does operations in order, until they end or quota of them have
	// succeeded. It sets ok[i] to whether ops[i] did.
	Run(ops []Op, ok []bool, quota int) (Result, error)
	Close() error
}

// An Impl makes empty subjects. The number of slots is a power of two, from 8.
type Impl struct {
	Name string
	New  func(slots int) (Subject, error)
}

// Impls returns the tables written in Go. Ours, in the paper's shape, is last.
// Each has a loop of its own, so that an operation is a direct call.
func Impls() []Impl {
	return []Impl{{"stash", newStash}, {"bucketized", newBucketized}, {"hashindex-2x4", ours(4)}, {"hashindex", ours(1)}}
}

// A loop is a Subject in this process.
type loop func(ops []Op, ok []bool, quota int) (done, succeeded int)

func (l loop) Close() error { return nil }

func (l loop) Run(ops []Op, ok []bool, quota int) (Result, error) {
	start := time.Now()
	done, succeeded := l(ops, ok, quota)
	return Result{done, succeeded, time.Since(start)}, nil
}

func count(ok bool) int {
	if ok {
		return 1
	}
	return 0
}

const baselineSeed = 0x2545f4914f6cdd1d

func newStash(slots int) (Subject, error) {
	t := cuckoobase.NewStash(slots, baselineSeed)
	return loop(func(ops []Op, ok []bool, quota int) (i, n int) {
		for ; i < len(ops) && n < quota; i++ {
			if op := ops[i]; op.Kind == Lookup {
				_, ok[i] = t.Get(op.Key)
			} else {
				ok[i] = t.Put(op.Key, op.Key)
			}
			n += count(ok[i])
		}
		return i, n
	}), nil
}

func newBucketized(slots int) (Subject, error) {
	t := cuckoobase.NewBucketized(slots, baselineSeed)
	return loop(func(ops []Op, ok []bool, quota int) (i, n int) {
		for ; i < len(ops) && n < quota; i++ {
			if op := ops[i]; op.Kind == Lookup {
				_, ok[i] = t.Get(op.Key)
			} else {
				ok[i] = t.Put(op.Key, op.Key)
			}
			n += count(ok[i])
		}
		return i, n
	}), nil
}

func ours(perBucket int) func(slots int) (Subject, error) {
	return func(slots int) (Subject, error) {
		t, err := cuckoo.NewTable[uint64, uint64](cuckoo.TableConfig[uint64]{Buckets: slots / 2 / perBucket, Slots: perBucket})
		if err != nil {
			return nil, err
		}
		return loop(func(ops []Op, ok []bool, quota int) (i, n int) {
			for ; i < len(ops) && n < quota; i++ {
				if op := ops[i]; op.Kind == Lookup {
					_, ok[i] = t.Get(op.Key)
				} else {
					ok[i] = t.Put(op.Key, op.Key) == nil
				}
				n += count(ok[i])
			}
			return i, n
		}), nil
	}
}
