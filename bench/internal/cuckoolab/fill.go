package cuckoolab

import (
	"fmt"
	"math/rand/v2"
)

// A Filling is a subject that is being offered a trace's keys in order.
type Filling struct {
	Subject
	trace         Trace
	ok            []bool
	Offered, Held int
}

// Start returns an empty table for the trace. Close it after use.
func (t Trace) Start(impl Impl) (*Filling, error) {
	s, err := impl.New(t.Slots)
	return &Filling{Subject: s, trace: t, ok: make([]bool, len(t.Inserts))}, err
}

// Short returns how many more keys the table must hold to be at a load.
func (f *Filling) Short(load float64) int { return int(load*float64(f.trace.Slots)) - f.Held }

// Offer offers keys until the table is at a load, or limit keys have been tried.
// The load is the share of slots that are full, so a refusal does not raise it.
func (f *Filling) Offer(load float64, limit int) (Result, error) {
	ops := f.trace.Inserts[f.Offered:]
	r, err := f.Run(ops[:min(limit, len(ops))], f.ok, f.Short(load))
	f.Offered += r.Done
	f.Held += r.OK
	if err == nil && r.Done < limit && f.Short(load) > 0 {
		err = fmt.Errorf("the %s keys ran out before load %.2f", f.trace.Name, load)
	}
	return r, err
}

// Lookups returns as many lookups as the table has slots, in random order, of
// keys that it holds and of keys that it was never offered. The table must not
// be empty.
func (f *Filling) Lookups() (present, missing []Op, err error) {
	held := make([]Op, f.Offered)
	for i := range held {
		held[i] = Op{Lookup, f.trace.Inserts[i].Key}
	}
	r, err := f.Run(held, f.ok, NoLimit)
	if err != nil {
		return nil, nil, err
	}
	if r.OK != f.Held {
		return nil, nil, fmt.Errorf("the table took %d keys but holds %d", f.Held, r.OK)
	}
	rng := rand.New(rand.NewPCG(3, 4))
	for len(present) < f.trace.Slots {
		if i := rng.IntN(len(held)); f.ok[i] {
			present = append(present, held[i])
			missing = append(missing, Op{Lookup, held[i].Key | absent})
		}
	}
	return present, missing, nil
}
