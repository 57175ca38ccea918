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

const benchPackage = "github.com/hashindex/hashindex/bench"

// repeatSuffix is what package testing adds to the name of a later round.
var repeatSuffix = regexp.MustCompile(`#\d+`)

type runner struct {
	pattern   string
	skip      string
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

// run writes the results to a file.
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
	patterns := batches(names)
	bar := progressbar.NewOptions(len(patterns),
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
		progressbar.OptionShowCount(), progressbar.OptionSetWidth(10), progressbar.OptionSetPredictTime(false), progressbar.OptionClearOnFinish())
	for _, pattern := range patterns {
		cmd := exec.CommandContext(ctx, binary, "-test.run=^$", "-test.bench="+pattern, "-test.skip="+r.skip,
			"-test.benchtime="+r.benchtime.String(), "-rounds="+strconv.Itoa(r.rounds))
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
			return fmt.Errorf("%s: %w; its output is in %s", pattern, err, path)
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
