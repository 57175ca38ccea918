package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	benchPackage = "github.com/hashindex/hashindex/bench"
	// skewBenchmark is run by a command of its own, since it needs real servers.
	skewBenchmark = "GRPCSkew"
)

// repeatSuffix is what package testing adds to the name of a later round.
var repeatSuffix = regexp.MustCompile(`#\d+`)

type runner struct {
	pattern   string
	skip      string
	full      bool
	rounds    int
	benchtime time.Duration
}

// batches returns the benchmarks of each process, as patterns. One runs alone, so
// that no other's heap is beside it, unless it can use the last one's set-up.
func batches(names []string) (patterns []string) {
	for i, name := range names {
		if i > 0 && names[i-1] == "BenchmarkTableInsert" && name == "BenchmarkTableGet" {
			patterns[len(patterns)-1] += "|^" + name + "$"
		} else {
			patterns = append(patterns, "^"+name+"$")
		}
	}
	return patterns
}

// commands builds the benchmarks in dir, and returns the commands that run them.
func (r runner) commands(ctx context.Context, dir string) (commands []*exec.Cmd, _ error) {
	wanted, err := regexp.Compile(r.pattern)
	if err != nil {
		return nil, fmt.Errorf("-bench: %w", err)
	}
	build := func(args ...string) error {
		if out, err := exec.CommandContext(ctx, "go", args...).CombinedOutput(); err != nil {
			return fmt.Errorf("building the benchmarks, which needs a checkout: %w\n%s", err, out)
		}
		return nil
	}
	tests, servers := filepath.Join(dir, "bench.exe"), filepath.Join(dir, "grpcbalance.exe")
	if err := build("test", "-c", "-o", tests, benchPackage); err != nil {
		return nil, err
	}
	list, err := exec.CommandContext(ctx, tests, "-test.list", "^Benchmark").Output()
	if err != nil {
		return nil, fmt.Errorf("listing the benchmarks: %w", err)
	}
	for _, pattern := range batches(slices.DeleteFunc(strings.Fields(string(list)), func(name string) bool { return !wanted.MatchString(name) })) {
		benchtime := r.benchtime
		if !r.full && (pattern == "^BenchmarkMap$" || pattern == "^BenchmarkGRPCPick$") {
			benchtime /= 6 // there are hundreds of cases, and the summary is of their mean
		}
		commands = append(commands, exec.CommandContext(ctx, tests, "-test.run=^$", "-test.bench="+pattern, "-test.skip="+r.skip,
			"-test.short="+strconv.FormatBool(!r.full), "-test.benchtime="+benchtime.String(), "-rounds="+strconv.Itoa(r.rounds)))
	}
	if wanted.MatchString("Benchmark" + skewBenchmark) {
		if err := build("build", "-o", servers, benchPackage+"/cmd/grpcbalance"); err != nil {
			return nil, err
		}
		for seed := range r.rounds {
			commands = append(commands, exec.CommandContext(ctx, servers, "-benchstat", "-workloads=zipf:0.99", "-loads=0.7", "-seed="+strconv.Itoa(seed+1)))
		}
	}
	if len(commands) == 0 {
		return nil, fmt.Errorf("no benchmark matches %q", r.pattern)
	}
	return commands, nil
}

// run writes the results to a file.
func (r runner) run(ctx context.Context, path string) (err error) {
	dir, err := os.MkdirTemp("", "hashindex-bench")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	commands, err := r.commands(ctx, dir)
	if err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	bar := progressbar.NewOptions(len(commands),
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionShowCount(), progressbar.OptionSetWidth(10), progressbar.OptionSetPredictTime(false), progressbar.OptionClearOnFinish())
	for _, cmd := range commands {
		err := eachLine(cmd, func(line string) error {
			line = repeatSuffix.ReplaceAllString(line, "")
			if name, ok := strings.CutPrefix(line, "Benchmark"); ok {
				name, _, _ = strings.Cut(name, "/impl=")
				bar.Describe(fmt.Sprintf("%-48.48s", name))
			}
			_, err := fmt.Fprintln(file, line)
			return err
		})
		if err := errors.Join(err, bar.Add(1)); err != nil {
			return fmt.Errorf("%s: %w; its output is in %s", cmd, err, path)
		}
	}
	return nil
}

// eachLine runs a command, and gives each line of its output to use.
func eachLine(cmd *exec.Cmd, use func(string) error) error {
	cmd.Stderr = os.Stderr
	pipe, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return err
	}
	lines := bufio.NewScanner(pipe)
	for err == nil && lines.Scan() {
		err = use(lines.Text())
	}
	if err := errors.Join(err, lines.Err()); err != nil {
		return errors.Join(err, cmd.Process.Kill(), cmd.Wait())
	}
	return cmd.Wait()
}
