package main

import (
	"context"
	"log/slog"
	"math"
	"runtime/debug"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hashindex/hashindex/testkit/nettest"
)

// Each of these is refused before anything listens or connects.
func TestServersRefuseWrongUsage(t *testing.T) {
	t.Setenv(tokenVariable, "")
	worker, coordinator := "worker --store "+t.TempDir()+" ", "coordinator --workers 127.0.0.1:1 "
	serve := "serve --listen 127.0.0.1:0 --store " + t.TempDir() + " "
	for line, want := range map[string]string{
		"serve":                                  "--store is required",
		serve + "--listen 192.0.2.1:9000":        "not a loopback address",
		serve + "--peer-listen 192.0.2.1:7071":   "--peer-listen 192.0.2.1:7071 is not a loopback address",
		serve + "--workers 127.0.0.1:1":          "need --peer-listen",
		serve + "--weight 2":                     "needs --etcd",
		serve + "--bucket v1":                    "--bucket",
		serve + "--page-size 100":                "--page-size",
		serve + "--page-size 8MiB --memory 4MiB": "more than --memory",
		serve + "--max-age -1s":                  "--max-age",
		serve + "--eviction random":              "choose from",
		serve + "--allow-host http://a/":         "--allow-host",
		"worker":                                 "--store is required",
		worker + "--listen 7071":                 "HOST:PORT",
		worker + "--listen 192.0.2.1:7071":       "not a loopback address",
		worker + "--metrics 192.0.2.1:9090":      "--metrics 192.0.2.1:9090 is not a loopback address",
		worker + "--cache 0":                     "--cache",
		worker + "--drain-timeout 0":             "--drain-timeout",
		worker + "--weight 2":                    "need --etcd",
		worker + "--etcd=":                       "Endpoints",
		coordinator + "--listen 192.0.2.1:80":    "not a loopback address",
		coordinator + "--dns a:1":                "none of the others",
		coordinator + "--policy best":            "choose from",
		coordinator + "--memory 0":               "--memory",
		coordinator + "--worker-tls-cert x":      "go together",
		"coordinator":                            "at least one of",
		"coordinator --workers a:1,a:1":          "twice",
		"coordinator --dns name":                 "HOST:PORT",

		coordinator + "--access-keys " + nettest.File(t, "id secret"):                               "needs --bucket",
		worker + "--etcd 127.0.0.1:1 --advertise nowhere":                                           "--advertise",
		worker + "--etcd 127.0.0.1:1 --listen :0 --insecure":                                        "needs --advertise",
		worker + "--etcd etcd.invalid:1 --etcd-user u --etcd-password-file " + nettest.File(t, "p"): "without TLS",
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		var out strings.Builder
		if status := execute(ctx, strings.Fields(line), nil, &out, &out); status != exitUsage || !strings.Contains(out.String(), want) {
			t.Errorf("%s: status %d, %q; want %q", line, status, &out, want)
		}
		cancel()
	}
}

func TestServeHasEveryFlagOfWorkerAndCoordinator(t *testing.T) {
	serve := newServeCommand().Flags()
	for _, cmd := range []*cobra.Command{newWorkerCommand(), newCoordinatorCommand()} {
		cmd.Flags().VisitAll(func(want *pflag.Flag) {
			if got := serve.Lookup(want.Name); got == nil || got.Value.Type() != want.Value.Type() || got.DefValue != want.DefValue && want.Name != "listen" {
				t.Errorf("%s has %+v, and serve %+v", cmd.Name(), want, got)
			}
		})
	}
}

func TestServerMemoryLimit(t *testing.T) {
	before := debug.SetMemoryLimit(-1)
	for _, test := range []struct {
		variable string
		set      int64 // as the runtime reads the variable
		data     float64
		want     int64
		warns    bool
	}{
		{"", before, 8 << 30, 9 << 30, false},
		{"", before, 8<<30 + 8, 9<<30 + 9, true},
		{"", before, 2 * math.MaxInt64, 1 << 62, true},
		{"5GiB", 5 << 30, 8 << 30, 5 << 30, false},
		{"11GiB", 11 << 30, 8 << 30, 11 << 30, true},
		{"off", math.MaxInt64, 8 << 30, math.MaxInt64, false},
	} {
		t.Setenv("GOMEMLIMIT", test.variable)
		var log strings.Builder
		s := &server{log: slog.New(slog.NewTextHandler(&log, nil)), container: 10 << 30}
		debug.SetMemoryLimit(test.set)
		limit := s.holds(test.data, "--cache")
		s.close()
		if limit != test.want || debug.SetMemoryLimit(before) != test.set || strings.Contains(log.String(), "container's limit") != test.warns {
			t.Errorf("%+v: got %d, and logged %q", test, limit, &log)
		}
	}
}

func TestContainerMemory(t *testing.T) {
	for _, test := range []struct {
		name, groups string
		files        map[string]string
		want         int64
	}{
		{"no cgroups", "", nil, math.MaxInt64},
		{"no limit", "0::/a\n", map[string]string{"a/memory.max": "max\n"}, math.MaxInt64},
		{"a pod's limit, above its container's", "0::/pod/c:1\n", map[string]string{"pod/c:1/memory.max": "9\n", "pod/memory.max": "7\n", "other/memory.max": "1\n"}, 7},
		{"version 1, seen from within", "5:cpu:/x\n4:blkio,memory:/docker/abc\n0::/\n", map[string]string{"memory/memory.limit_in_bytes": "5\n", "x/memory.max": "1\n"}, 5},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(test.groups)}}
		for name, text := range test.files {
			root["sys/fs/cgroup/"+name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := containerMemory(root); got != test.want {
			t.Errorf("%s: got %d, want %d", test.name, got, test.want)
		}
	}
}

func TestWorkersFoundByDNSAreCheckedAgainstTheName(t *testing.T) {
	f, g := coordinatorFlags{dns: "workers.test:7071", useTLS: true}, guard{token: "s3cret"}
	cfg, err := f.client(&server{guard: g, current: func() guard { return g }})
	if err != nil || cfg.CurrentTLS().ServerName != "workers.test" || cfg.CurrentToken() != "s3cret" {
		t.Errorf("got %+v, %v", cfg, err)
	}
}
