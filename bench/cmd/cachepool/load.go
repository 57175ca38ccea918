package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// drawKeys returns the keys of the warm-up, and then those to measure.
func drawKeys(s settings) []int {
	upTo, total := make([]float64, s.keys), 0.0
	for i := range upTo {
		total += math.Pow(float64(i+1), -s.theta)
		upTo[i] = total
	}
	random, keys := rand.New(rand.NewPCG(s.seed, 0)), make([]int, s.warmUp+s.requests)
	for i := range keys {
		keys[i], _ = slices.BinarySearch(upTo, random.Float64()*total)
	}
	return keys
}

// valueOf returns a key's value: its number, over and over.
func valueOf(key, size int) []byte {
	return bytes.Repeat(binary.LittleEndian.AppendUint64(nil, uint64(key)), size/8+1)[:size]
}

func isValueOf(key, size int, value []byte) bool {
	return len(value) == size && binary.LittleEndian.Uint64(value) == uint64(key) && bytes.Equal(value[8:], value[:size-8])
}

type measurement struct {
	throughput float64
	p50, p99   time.Duration
	reads      int64 // after the warm-up
	total      usage
}

func measure(ctx context.Context, s settings, name string, cache int64, keys []int) (m measurement, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	contestant, variant, err := contestantNamed(name)
	if err != nil {
		return m, err
	}
	pool, err := startPool(workerSettings{Name: name, Cache: cache, Size: s.size, Latency: s.latency}, s.workers)
	if err != nil {
		return m, err
	}
	defer func() {
		cancel()
		err = errors.Join(err, pool.stop())
	}()
	get, err := contestant.connect(ctx, variant, pool.addrs)
	if err != nil {
		return m, err
	}
	if _, err := send(ctx, s, get, keys[:s.warmUp], 0); err != nil {
		return m, err
	}
	warm, err := pool.usage()
	if err != nil {
		return m, err
	}
	start := time.Now()
	latencies, err := send(ctx, s, get, keys[s.warmUp:], s.rate)
	if err != nil {
		return m, err
	}
	m.throughput = float64(len(latencies)) / time.Since(start).Seconds()
	slices.Sort(latencies)
	m.p50, m.p99 = latencies[len(latencies)/2], latencies[len(latencies)*99/100]
	m.total, err = pool.usage()
	m.reads = m.total.Reads - warm.Reads
	return m, err
}

// send asks for the keys, checks the answers, and returns the latencies.
func send(ctx context.Context, s settings, get getter, keys []int, rate float64) ([]time.Duration, error) {
	var next atomic.Int64
	latencies, start := make([]time.Duration, len(keys)), time.Now()
	group, ctx := errgroup.WithContext(ctx)
	for range s.clients {
		group.Go(func() error {
			for i := next.Add(1) - 1; i < int64(len(keys)); i = next.Add(1) - 1 {
				due := time.Now()
				if rate > 0 {
					due = start.Add(time.Duration(float64(i) / rate * float64(time.Second)))
					time.Sleep(time.Until(due))
				}
				value, err := get(ctx, strconv.Itoa(keys[i]))
				if latencies[i] = time.Since(due); err != nil {
					return err
				}
				if !isValueOf(keys[i], s.size, value) {
					return fmt.Errorf("the value of key %d is wrong", keys[i])
				}
			}
			return nil
		})
	}
	return latencies, group.Wait()
}
