// Command cachepool measures a hashindex cluster beside groupcache's HTTP pool.
//
// Each gets the same number of worker processes on loopback, the same cache in
// each, the same slow store, and the same skewed keys in the same order. Every
// answer is checked. The contestants are:
//
//	groupcache/owner  the client hashes each key, and asks its owner: one hop
//	groupcache/any    the client asks any peer, which forwards or uses its hot cache
//	hashindex/POLICY  the client is a coordinator, and uses gRPC: one hop
//
// All keep their connections open. By default each client sends its next request
// on the last one's answer. With -rate, requests come on a schedule instead, and
// a latency counts from when its request was due.
//
// The figures leave out the warm-up, but for "all reads" and the memory: the sum
// of the workers' resident peaks. Sizing a segment costs this store nothing. On
// S3 it costs hashindex a HEAD request for each read.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"github.com/hashindex/hashindex/cluster/policy"
)

type settings struct {
	contestants, shares       string
	workers, keys, size       int
	clients, warmUp, requests int
	theta, rate               float64
	latency                   time.Duration
	seed                      uint64
}

func main() {
	err := serveIfWorker()
	if err == nil {
		err = run(context.Background(), os.Args[1:], os.Stdout)
	}
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "cachepool:", err)
		os.Exit(1)
	}
}

func parse(args []string) (s settings, err error) {
	flags := flag.NewFlagSet("cachepool", flag.ContinueOnError)
	flags.StringVar(&s.contestants, "impl", "groupcache/owner,groupcache/any,hashindex/consistent,hashindex/"+policy.Default, "the contestants")
	flags.StringVar(&s.shares, "cache", "2,0.25", "all the caches together, as multiples of the data")
	flags.IntVar(&s.workers, "workers", 4, "worker processes")
	flags.IntVar(&s.keys, "keys", 1000, "distinct keys")
	flags.IntVar(&s.size, "size", 64<<10, "bytes in a value")
	flags.IntVar(&s.clients, "clients", 32, "the most requests under way at once")
	flags.IntVar(&s.warmUp, "warm-up", 5000, "requests before the measured ones")
	flags.IntVar(&s.requests, "requests", 10_000, "measured requests")
	flags.Float64Var(&s.theta, "theta", 0.99, "the keys' Zipf exponent")
	flags.Float64Var(&s.rate, "rate", 0, "measured requests a second; 0 means as many as are answered")
	flags.DurationVar(&s.latency, "latency", 10*time.Millisecond, "of a read of the store")
	flags.Uint64Var(&s.seed, "seed", 1, "of the keys")
	if err := flags.Parse(args); err != nil {
		return s, err
	}
	if min(s.workers, s.keys, s.clients, s.requests) < 1 || s.size < 8 || s.warmUp < 0 || !(s.theta >= 0 && s.rate >= 0) || flags.NArg() > 0 {
		return s, errors.New("counts must be positive, -size at least 8, and nothing negative; there are no arguments")
	}
	return s, nil
}

func run(ctx context.Context, args []string, out io.Writer) error {
	s, err := parse(args)
	if err != nil {
		return err
	}
	keys := drawKeys(s)
	if _, err := fmt.Fprintln(out, "cache/data  impl                  requests/s   p50 ms   p99 ms  store reads  all reads  memory MiB"); err != nil {
		return err
	}
	for text := range strings.SplitSeq(s.shares, ",") {
		var share float64
		if _, err := fmt.Sscan(text, &share); err != nil || !(share > 0) || math.IsInf(share, 0) {
			return fmt.Errorf("-cache: %q is not a positive number", text)
		}
		cache := int64(math.Ceil(share * float64(s.keys) * float64(s.size) / float64(s.workers)))
		for name := range strings.SplitSeq(s.contestants, ",") {
			m, err := measure(ctx, s, name, cache, keys)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			if _, err := fmt.Fprintf(out, "%-10s  %-20s  %10.0f  %7.2f  %7.2f  %11d  %9d  %10d\n", text, name,
				m.throughput, 1e3*m.p50.Seconds(), 1e3*m.p99.Seconds(), m.reads, m.total.Reads, m.total.Memory>>20); err != nil {
				return err
			}
		}
	}
	return nil
}
