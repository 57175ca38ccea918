package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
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

const benchPackage = "github.com/hashindex/hashindex/bench"

// The implementations take turns, so that a busy spell on the machine slows them
// alike. A benchmark is run in several processes to that end, except for those
// that are slow to set up.
var (
	ownRounds   = regexp.MustCompile(`^BenchmarkMapGet`)
	inOneGo     = regexp.MustCompile(`^Benchmark(ConcurrentMap|TableGet|TableChurn)$`)
	sampledOnce = regexp.MustCompile(`^Benchmark(MapPut|TableInsert|Remap.*|.*Memory)$`)
)

// repeatSuffix is what package testing adds to the name of a later round.
var repeatSuffix = regexp.MustCompile(`#\d+`)

type runner struct {
	pattern   string
	count     int
	benchtime time.Duration
}

// run writes the results to a file. Each top-level benchmark has a process of
// its own, so that none runs beside the heap of another.
func (r runner) run(ctx context.Context, path string) (err error) {
	dir, err := os.MkdirTemp("", "hashindex-bench")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	binary := filepath.Join(dir, "bench.exe")
	if out, err := exec.CommandContext(ctx, "go", "test", "-c", "-o", binary, benchPackage).CombinedOutput(); err != nil {
		return fmt.Errorf("building the benchmarks, which needs a checkout: %w\n%s", err, out)
	}
	list, err := exec.CommandContext(ctx, binary, "-test.list", r.pattern).Output()
	names := slices.DeleteFunc(strings.Fields(string(list)), func(name string) bool { return !strings.HasPrefix(name, "Benchmark") })
	if err != nil || len(names) == 0 {
		return fmt.Errorf("no benchmark matches %q", r.pattern)
	}

	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	bar := progressbar.NewOptions(len(names),
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionShowCount(), progressbar.OptionSetWidth(20), progressbar.OptionClearOnFinish())
	for _, name := range names {
		if err := errors.Join(r.runOne(ctx, binary, name, file, bar), bar.Add(1)); err != nil {
			return fmt.Errorf("%s: %w; its output is in %s", name, err, path)
		}
	}
	return nil
}

func (r runner) runOne(ctx context.Context, binary, name string, out io.Writer, bar *progressbar.ProgressBar) error {
	args, processes := []string{"-test.run=^$", "-test.bench=^" + name + "$", "-test.benchtime=" + r.benchtime.String()}, 1
	switch {
	case ownRounds.MatchString(name):
		args = append(args, "-rounds="+strconv.Itoa(r.count))
	case inOneGo.MatchString(name):
		args = append(args, "-test.count="+strconv.Itoa((r.count+1)/2))
	case !sampledOnce.MatchString(name):
		processes = r.count
	}
	done := 0
	for range processes {
		err := eachLine(exec.CommandContext(ctx, binary, args...), func(line string) error {
			done++
			bar.Describe(fmt.Sprintf("%-24s %4d", strings.TrimPrefix(name, "Benchmark"), done))
			_, err := fmt.Fprintln(out, repeatSuffix.ReplaceAllString(line, ""))
			return err
		})
		if err != nil {
			return err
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
