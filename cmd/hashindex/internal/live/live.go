// Package live runs a workload through a real cluster in this process, in real
// time, and measures it as package sim measures a simulated one.
//
// The store generates real bytes, the workers scan them, and each answer is
// checked. The workers share the process's cores, so each is paced to the rates
// of the configuration.
package live

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
)

// A Run is one pass of a workload through a cluster.
type Run struct {
	Config sim.Config
	Store  *Store
	Policy policy.Policy

	// Answered, if set, is called as each query ends, by one goroutine at a
	// time, with the reason if it failed or was wrong.
	Answered func(error)
}

type runner struct {
	Run
	local   *cluster.Local[query, answer]
	pacer   *pacer
	members []string       // oldest first
	joined  int            // workers so far
	pending sync.WaitGroup // queries, and workers that are draining

	mu       sync.Mutex
	recorder sim.Recorder
}

// Do sends the queries at their times, and waits for the answers.
func (r Run) Do(ctx context.Context, queries iter.Seq2[workload.Query, error]) (result sim.Result, err error) {
	if r.Config, err = r.Config.Resolve(); err != nil {
		return result, err
	}
	run := &runner{Run: r, pacer: newPacer(r.Config, r.Store)}
	run.enrol(r.Config.Workers)
	run.local, err = cluster.NewLocal(cluster.LocalConfig{
		Workers: r.Config.Workers, Policy: r.Policy, Worker: workerConfig(r.Config),
	}, run.pacer, run.pacer.scan)
	if err != nil {
		return result, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if err = run.feed(ctx, queries); err != nil {
		cancel()
	}
	run.pending.Wait()
	if err == nil {
		err = ctx.Err()
	}
	return run.recorder.Result(r.Policy.Name()), errors.Join(err, run.local.Close())
}

// workerConfig returns the worker that a resolved configuration models.
func workerConfig(cfg sim.Config) cluster.WorkerConfig {
	return cluster.WorkerConfig{
		CacheBytes: cfg.CacheBytes, InFlightBytes: cfg.InFlightBytes, Eviction: cfg.Eviction,
		Concurrency: max(cfg.Concurrency, 1), Serial: cfg.Concurrency == 0,
		// A long wait is a result to measure here, not a fault.
		Queue: math.MaxInt32, FetchTimeout: math.MaxInt64, NoHedge: true,
	}
}

func workerName(number int) string { return "worker-" + strconv.Itoa(number) }

// enrol names new members until there are n, and returns their names.
func (r *runner) enrol(n int) []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	before := len(r.members)
	for ; len(r.members) < n; r.joined++ {
		r.members = append(r.members, workerName(r.joined))
		r.recorder.AddWorker(workerName(r.joined))
	}
	return r.members[before:]
}

func (r *runner) resize(ctx context.Context, n int) error {
	if n >= len(r.members) {
		return r.local.AddWorker(r.enrol(n)...)
	}
	leaving := slices.Clone(r.members[n:])
	r.members = r.members[:n]
	r.pending.Go(func() { _ = r.local.DrainWorker(ctx, leaving...) }) // fails only with ctx, which Do reports
	return r.local.Remove(leaving...)
}

func (r *runner) feed(ctx context.Context, queries iter.Seq2[workload.Query, error]) error {
	start, resizes := time.Now(), r.Config.Resizes
	var number uint64
	for q, err := range queries {
		if err != nil {
			return err
		}
		arrival := start.Add(q.Time)
		if err := sleepUntil(ctx, arrival); err != nil {
			return err
		}
		for ; len(resizes) > 0 && resizes[0].At <= q.Time; resizes = resizes[1:] {
			if err := r.resize(ctx, resizes[0].Workers); err != nil {
				return err
			}
		}
		number++
		request, segments := query{number: number, work: q.Work}, slices.Clone(q.Segments)
		r.pending.Go(func() { r.ask(ctx, arrival, request, segments) })
	}
	return nil
}

// ask runs one query. Its latency counts from when it was due, so a late start
// is not hidden.
func (r *runner) ask(ctx context.Context, arrival time.Time, q query, segments []workload.Segment) {
	ctx = context.WithValue(ctx, arrivalKey{}, arrival)
	ids := make([]string, len(segments))
	for i, seg := range segments {
		ids[i] = seg.ID
	}
	var (
		results = make([]cluster.Result[answer], 1)
		err     error
	)
	if r.Config.Colocate || len(ids) == 1 {
		results[0], err = r.local.Do(ctx, q, ids...)
	} else {
		results, err = r.local.Scatter(ctx, q, ids)
	}
	r.record(q, segments, results, time.Since(arrival), err)
}

func (r *runner) record(q query, segments []workload.Segment, results []cluster.Result[answer], latency time.Duration, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := 0; i < len(results) && err == nil; i++ {
		width := len(segments) / len(results)
		own, a := segments[i*width:(i+1)*width], results[i].Value
		if a.digest != r.Store.expect(q.number, own) {
			err = fmt.Errorf("live: %s gave a wrong answer for segment %q", results[i].Worker, own[0].ID)
		}
		r.recorder.Task(sim.Task{
			Worker: r.pacer.timelines[results[i].Worker].number, Segments: own,
			Hits: len(own) - a.misses, Fetches: a.fetches, FetchedBytes: a.fetchedBytes,
		})
	}
	if err != nil {
		r.recorder.Failure()
	} else {
		r.recorder.Query(latency)
	}
	if r.Answered != nil {
		r.Answered(err)
	}
}
