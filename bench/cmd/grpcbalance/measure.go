package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster/workload"
)

// open returns a workload, and a short name for it.
func open(s settings, name string) (_ *workload.Workload, short string, err error) {
	cfg := workload.Config{Queries: 200_000, Segments: s.Keys, Uniform: name == "even", Seed: s.Seed}
	if exponent, zipf := strings.CutPrefix(name, "zipf:"); zipf {
		if cfg.Theta, err = strconv.ParseFloat(exponent, 64); err != nil || cfg.Theta == 0 {
			return nil, "", fmt.Errorf("the exponent %q is not a positive number", exponent)
		}
	} else if !cfg.Uniform {
		file, err := os.Open(name)
		if err != nil {
			return nil, "", err
		}
		w, err := workload.Read(file, workload.TraceConfig{Queries: cfg.Queries})
		short, _, _ = strings.Cut(filepath.Base(name), ".")
		return w, short, errors.Join(err, file.Close())
	}
	w, err := workload.Generate(cfg)
	return w, name, err
}

// A tape gives a workload's keys in order, over and over.
type tape struct {
	keys   []string
	played int
	shared cache // as large as all the servers' together
}

func newTape(s settings, w *workload.Workload) (*tape, error) {
	queries, err := w.Replay(workload.Schedule{})
	if err != nil {
		return nil, err
	}
	t := &tape{shared: newCache(s, s.Servers*s.Cache)}
	for q, err := range queries {
		if err != nil {
			return nil, err
		}
		t.keys = append(t.keys, strconv.Itoa(q.Segments[0].Index)) // any key fits a header
	}
	return t, nil
}

// next returns a key, and what it would cost with one shared cache.
func (t *tape) next() (string, time.Duration) {
	key := t.keys[t.played%len(t.keys)]
	t.played++
	_, cost := t.shared.use(key)
	return key, cost
}

// measure runs a workload at each load in turn, on the same servers.
func measure(ctx context.Context, s settings, name string) (results []result, err error) {
	w, name, err := open(s, name)
	if err != nil {
		return nil, err
	}
	t, err := newTape(s, w)
	if err = errors.Join(err, w.Close()); err != nil {
		return nil, err
	}
	fleets := make([]fleet, len(s.impls))
	for i, impl := range s.impls {
		defer func() { err = errors.Join(err, fleets[i].stop()) }()
		if err := fleets[i].start(s, impl); err != nil {
			return nil, err
		}
	}
	if err := warm(ctx, fleets, t, s.WarmUp); err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(s.Seed, 0))
	for _, load := range s.loads {
		var keys []string
		for work := time.Duration(load * float64(s.Servers*s.Handlers) * float64(s.Time)); work > 0; {
			key, cost := t.next()
			keys, work = append(keys, key), work-cost
		}
		samples, err := send(ctx, fleets, keys, func() time.Duration {
			return time.Duration(random.ExpFloat64() * float64(s.Time) / float64(len(keys)))
		})
		if err != nil {
			return nil, err
		}
		for i, impl := range s.impls {
			r := summarize(samples[i])
			r.Workload, r.Load, r.Impl = name, load, impl
			results = append(results, r)
		}
	}
	return results, nil
}

func warm(ctx context.Context, fleets []fleet, t *tape, calls int) error {
	keys := make([]string, calls)
	for i := range keys {
		keys[i], _ = t.next()
	}
	var group errgroup.Group
	for _, f := range fleets {
		group.Go(func() (err error) {
			for i := 0; i < calls && err == nil; i++ {
				_, err = f.call(ctx, i, keys[i], false)
			}
			return err
		})
	}
	return group.Wait()
}

type sample struct {
	outcome outcome
	latency time.Duration // from when the call was due
}

// send offers every key to every fleet, and returns the samples of each fleet.
func send(ctx context.Context, fleets []fleet, keys []string, gap func() time.Duration) ([][]sample, error) {
	samples := make([][]sample, len(fleets))
	for f := range samples {
		samples[f] = make([]sample, len(keys))
	}
	group, ctx := errgroup.WithContext(ctx)
	for i, due := 0, time.Now(); i < len(keys) && ctx.Err() == nil; i, due = i+1, due.Add(gap()) {
		time.Sleep(time.Until(due))
		for k := range fleets {
			f := (i + k) % len(fleets) // none is always first
			group.Go(func() error {
				result, err := fleets[f].call(ctx, i, keys[i], true)
				samples[f][i] = sample{result, time.Since(due)}
				return err
			})
		}
	}
	return samples, group.Wait()
}

func summarize(samples []sample) result {
	var counts [refused + 1]float64
	ms := make([]float64, len(samples))
	for i, s := range samples {
		if counts[s.outcome]++; s.outcome == refused {
			s.latency += longestWait
		}
		ms[i] = 1e3 * s.latency.Seconds()
	}
	slices.Sort(ms)
	return result{
		Calls: len(ms), P50: ms[len(ms)/2], P99: ms[len(ms)*99/100],
		Misses:  100 * counts[miss] / (counts[hit] + counts[miss]),
		Refused: 100 * counts[refused] / float64(len(ms)),
	}
}
