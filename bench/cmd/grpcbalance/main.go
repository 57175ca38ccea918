// Command grpcbalance measures adapter/grpcbalancer beside gRPC's ring_hash and
// round_robin, on real servers on loopback. It takes about a minute.
//
// A server has a small LRU cache and a few handlers. A call holds a handler for the
// time of a hit or of a miss, and is refused if it would wait over a second for one.
// A refused call counts as taking that second, which flatters an overloaded balancer.
//
// Calls arrive at random, whether or not earlier ones have been answered. A load of 1
// is the most that the servers could do if they shared one cache and one queue. Every
// balancer has servers of its own, and all get the same calls at the same moments.
//
// Where keys fall is a matter of luck, and a large one for a balancer that has no
// bound, so try several values of -seed.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

type settings struct {
	Servers  int           `json:"servers"`
	Handlers int           `json:"handlers"`
	Cache    int           `json:"cache"`
	Keys     int           `json:"keys"`
	Clients  int           `json:"clients"`
	WarmUp   int           `json:"warm_up"`
	Hit      time.Duration `json:"hit_ns"`
	Miss     time.Duration `json:"miss_ns"`
	Time     time.Duration `json:"time_ns"`
	Seed     uint64        `json:"seed"`

	impls, workloads []string
	loads            []float64
	jsonFile         string
	benchstat        bool
}

// A result is that of one balancer, on one workload, at one load.
type result struct {
	Workload string  `json:"workload"`
	Load     float64 `json:"load"`
	Impl     string  `json:"impl"`
	Calls    int     `json:"calls"`
	P50      float64 `json:"p50_ms"`
	P99      float64 `json:"p99_ms"`
	Misses   float64 `json:"miss_percent"` // of the calls that were served
	Refused  float64 `json:"refused_percent"`
}

func main() {
	if err := run(context.Background(), os.Args[1:], os.Stdout); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "grpcbalance:", err)
		os.Exit(1)
	}
}

func parse(args []string) (s settings, err error) {
	usual := "zipf:0.99,zipf:1.3,even"
	if dir := os.Getenv("HASHINDEX_DATA"); dir != "" {
		usual += "," + filepath.Join(dir, "nasa.csv.gz")
	}
	flags := flag.NewFlagSet("grpcbalance", flag.ContinueOnError)
	impls := flags.String("impl", "ring_hash,round_robin,consistent,bounded,lbmp,hothash", "gRPC's balancers, and our policies")
	workloads := flags.String("workloads", usual, "each is even, zipf:EXPONENT or a trace file; nasa is added if HASHINDEX_DATA is set")
	loads := flags.String("loads", "0.5,0.7", "each above 0, and up to 2")
	flags.IntVar(&s.Servers, "servers", 8, "for each balancer")
	flags.IntVar(&s.Handlers, "handlers", 2, "calls that a server works on at once")
	flags.IntVar(&s.Cache, "cache", 100, "keys that a server holds")
	flags.IntVar(&s.Keys, "keys", 1000, "distinct keys, except in a trace")
	flags.IntVar(&s.Clients, "clients", 1, "channels that take turns, each knowing only its own calls")
	flags.IntVar(&s.WarmUp, "warm-up", 2500, "calls that fill the caches, and take no time")
	flags.DurationVar(&s.Hit, "hit", 8*time.Millisecond, "the time of a call whose key is cached")
	flags.DurationVar(&s.Miss, "miss", 40*time.Millisecond, "the time of any other")
	flags.DurationVar(&s.Time, "time", 4500*time.Millisecond, "for each workload at each load")
	flags.Uint64Var(&s.Seed, "seed", 1, "of the keys, the arrivals and the servers' names")
	flags.StringVar(&s.jsonFile, "json", "", "also write the settings and results to this `file`")
	flags.BoolVar(&s.benchstat, "benchstat", false, "print as go test -bench does; bounded, the default policy, is impl=hashindex")
	if err := flags.Parse(args); err != nil {
		return s, err
	}
	if min(s.Servers, s.Handlers, s.Cache, s.Keys, s.Clients) < 1 || s.WarmUp < 0 || min(s.Hit, s.Miss, s.Time) < time.Millisecond || flags.NArg() > 0 {
		return s, errors.New("counts must be positive, and times at least 1ms; there are no arguments")
	}
	s.impls, s.workloads = strings.Split(*impls, ","), strings.Split(*workloads, ",")
	for text := range strings.SplitSeq(*loads, ",") {
		load, err := strconv.ParseFloat(text, 64)
		if err != nil || !(load > 0 && load <= 2) {
			return s, fmt.Errorf("-loads: %q is not a number above 0, and up to 2", text)
		}
		s.loads = append(s.loads, load)
	}
	return s, nil
}

func run(ctx context.Context, args []string, out io.Writer) error {
	s, err := parse(args)
	if err != nil {
		return err
	}
	head, line := "workload     load  impl          calls   p50 ms   p99 ms  misses %  refused %\n", "%-11s  %4.2f  %-11s  %6d  %7.1f  %7.1f  %8.1f  %9.1f\n"
	if s.benchstat {
		head, line = "", "BenchmarkGRPCSkew/workload=%s/load=%g/impl=%s\t%d\t%.1f p50-ms\t%.1f p99-ms\t%.2f miss-%%\t%.2f refused-%%\n"
	}
	if _, err := io.WriteString(out, head); err != nil {
		return err
	}
	var all []result
	for _, name := range s.workloads {
		results, err := measure(ctx, s, name)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		for _, r := range results {
			if s.benchstat && r.Impl == "bounded" {
				r.Impl = "hashindex"
			}
			if _, err := fmt.Fprintf(out, line, r.Workload, r.Load, r.Impl, r.Calls, r.P50, r.P99, r.Misses, r.Refused); err != nil {
				return err
			}
		}
		all = append(all, results...)
	}
	if s.jsonFile == "" {
		return nil
	}
	text, err := json.MarshalIndent(struct {
		Settings settings `json:"settings"`
		Results  []result `json:"results"`
	}{s, all}, "", "\t")
	if err != nil {
		return err
	}
	return os.WriteFile(s.jsonFile, append(text, '\n'), 0o666)
}
