package main

import (
	"context"
	"math"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"github.com/hashindex/hashindex/testkit/nettest"
)

// Each of these is refused before anything listens or connects.
func TestServersRefuseWrongUsage(t *testing.T) {
	t.Setenv(tokenVariable, "")
	worker, coordinator := "worker --store "+t.TempDir()+" ", "coordinator --workers 127.0.0.1:1 "
	for line, want := range map[string]string{
		"worker":                              "--store is required",
		worker + "--listen 7071":              "HOST:PORT",
		worker + "--listen 192.0.2.1:7071":    "not a loopback address",
		worker + "--metrics 192.0.2.1:9090":   "--metrics 192.0.2.1:9090 is not a loopback address",
		worker + "--cache 0":                  "--cache",
		worker + "--drain-timeout 0":          "--drain-timeout",
		worker + "--weight 2":                 "need --etcd",
		worker + "--etcd=":                    "Endpoints",
		coordinator + "--listen 192.0.2.1:80": "not a loopback address",
		coordinator + "--dns a:1":             "none of the others",
		coordinator + "--policy best":         "choose from",
		coordinator + "--memory 0":            "--memory",
		coordinator + "--worker-tls-cert x":   "go together",
		"coordinator":                         "at least one of",
		"coordinator --workers a:1,a:1":       "twice",
		"coordinator --dns name":              "HOST:PORT",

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

func TestServerMemoryLimit(t *testing.T) {
	before := debug.SetMemoryLimit(-1)
	for _, test := range []struct {
		variable string
		data     float64
		want     int64
	}{{"", 8 << 30, 9 << 30}, {"", 2 * math.MaxInt64, 1 << 62}, {"5GiB", 8 << 30, before}} {
		t.Setenv("GOMEMLIMIT", test.variable)
		limit, restore := limitMemory(test.data)
		restore()
		if limit != test.want || debug.SetMemoryLimit(-1) != before {
			t.Errorf("%+v: got %d", test, limit)
		}
	}
}

func TestWorkersFoundByDNSAreCheckedAgainstTheName(t *testing.T) {
	f := coordinatorFlags{dns: "workers.test:7071", useTLS: true}
	cfg, err := f.client(server{guard: guard{token: "s3cret"}})
	if err != nil || cfg.TLS.ServerName != "workers.test" || cfg.Token != "s3cret" {
		t.Errorf("got %+v, %v", cfg, err)
	}
}
