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
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const benchPackage = "github.com/hashindex/hashindex/bench"

// sampledOnce are the benchmarks that measure memory, or whose large cases take
// seconds for one iteration.
var sampledOnce = []string{"BenchmarkMapPut", "BenchmarkMapMemory", "BenchmarkConcurrentMemory", "BenchmarkRemapBuild"}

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
	count := r.count
	if slices.Contains(sampledOnce, name) {
		count = 1
	}
	cmd := exec.CommandContext(ctx, binary, "-test.run=^$", "-test.bench=^"+name+"$",
		"-test.count="+strconv.Itoa(count), "-test.benchtime="+r.benchtime.String())
	cmd.Stderr = os.Stderr
	pipe, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return err
	}
	lines := bufio.NewScanner(io.TeeReader(pipe, out))
	for done := 0; lines.Scan(); done++ {
		bar.Describe(fmt.Sprintf("%-24s %4d", strings.TrimPrefix(name, "Benchmark"), done))
	}
	if err := lines.Err(); err != nil {
		return errors.Join(err, cmd.Process.Kill(), cmd.Wait())
	}
	return cmd.Wait()
}
