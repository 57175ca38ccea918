package e2e

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/hashindex/hashindex/adapter"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/placetest"
)

// A ketamaServer is a running memcached, and a client of it alone.
type ketamaServer = ring.Node[*memcache.Client]

func TestKetamaAgreesWithNutcracker(t *testing.T) {
	nutcracker := ketamaProgram(t, "nutcracker")
	ketamaCompare(t, ring.Twemproxy, func(t *testing.T, servers []ketamaServer, keys []string) {
		addr := ketamaFreeAddr(t, "127.0.0.1:0")
		conf := fmt.Sprintf("pool:\n  listen: %s\n  distribution: ketama\n  servers:\n", addr)
		for _, s := range servers {
			conf += fmt.Sprintf("   - \"%s:%.0f\"\n", strings.NewReplacer("[", "", "]", "").Replace(s.Name), s.Weight)
		}
		path := filepath.Join(t.TempDir(), "nutcracker.yml")
		if err := os.WriteFile(path, []byte(conf), 0o600); err != nil {
			t.Fatal(err)
		}
		_, statsPort, _ := net.SplitHostPort(ketamaFreeAddr(t, "127.0.0.1:0"))
		proxy := ketamaStart(t, addr, nutcracker, "-c", path, "-a", "127.0.0.1", "-s", statsPort, "-o", path+".log")
		for _, key := range keys {
			if err := proxy.Set(&memcache.Item{Key: key, Value: []byte("x")}); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestKetamaAgreesWithLibmemcached(t *testing.T) {
	cc, driver := ketamaProgram(t, "cc"), filepath.Join(t.TempDir(), "ketama_client")
	probe := exec.Command(cc, "-E", "-x", "c", "-")
	probe.Stdin = strings.NewReader("#include <libmemcached/memcached.h>\n")
	if probe.Run() != nil {
		t.Skip("libmemcached's headers are not installed (Debian: libmemcached-dev)")
	}
	if out, err := exec.Command(cc, "-o", driver, "testdata/ketama_client.c", "-lmemcached").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	// run takes servers as a placetest.KetamaPool has them.
	run := func(t *testing.T, verb, behavior string, servers, keys []string) string {
		cmd := exec.CommandContext(t.Context(), driver, verb, behavior)
		for _, s := range servers {
			address, weight, _ := strings.Cut(s, "=")
			host, port, err := net.SplitHostPort(address)
			if err != nil {
				host, port = address, "unix"
			}
			cmd.Args = append(cmd.Args, host, port, weight)
		}
		cmd.Stdin = strings.NewReader(strings.Join(keys, "\n") + "\n")
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return string(out)
	}
	for behavior, dialect := range map[string]ring.Dialect{"weighted": ring.Libmemcached, "unweighted": ring.LibmemcachedUnweighted} {
		t.Run(behavior, func(t *testing.T) {
			ketamaCompare(t, dialect, func(t *testing.T, servers []ketamaServer, keys []string) {
				var list []string
				for _, s := range servers {
					list = append(list, fmt.Sprintf("%s=%.0f", s.Name, s.Weight))
				}
				run(t, "store", behavior, list, keys)
			})
		})
	}
	t.Run("kept vectors", func(t *testing.T) {
		for _, pool := range placetest.KetamaPools(t, "../../adapter/testdata/libmemcached.txt") {
			if got := run(t, "choose", pool.Behavior, pool.Servers, placetest.KetamaKeys(200)); got != pool.Owners {
				t.Errorf("the library gives the line\n%s %s %s", pool.Behavior, strings.Join(pool.Servers, " "), got)
			}
		}
	})
}

// ketamaCompare has a real client store keys on fresh pools of servers, and
// looks for each key on the one server that the dialect names.
func ketamaCompare(t *testing.T, dialect ring.Dialect, store func(*testing.T, []ketamaServer, []string)) {
	memcached := ketamaProgram(t, "memcached")
	keys := placetest.KetamaKeys(1000)
	anyPort := func(host string) func(*testing.T, int) string {
		return func(t *testing.T, _ int) string { return ketamaFreeAddr(t, net.JoinHostPort(host, "0")) }
	}
	for _, c := range []struct {
		name    string
		weights []float64
		address func(t *testing.T, server int) string
	}{
		{"25 servers", slices.Repeat([]float64{1}, 25), anyPort("127.0.0.1")},
		{"weighted", []float64{600, 300, 200, 350, 1000, 7, 1}, anyPort("127.0.0.1")},
		{"default port", []float64{1, 2, 3}, func(t *testing.T, server int) string { // so each needs an address
			return ketamaFreeAddr(t, fmt.Sprintf("127.%d.%d.%d:11211", 1+os.Getpid()/256%250, os.Getpid()%256, 1+server))
		}},
		{"IPv6", []float64{1, 1, 1}, anyPort("::1")},
		{"Unix sockets", []float64{1, 1, 1}, ketamaSocket},
	} {
		t.Run(c.name, func(t *testing.T) {
			var servers []ketamaServer
			for i, weight := range c.weights {
				addr := c.address(t, i)
				listen := []string{"-s", addr}
				if host, port, err := net.SplitHostPort(addr); err == nil {
					listen = []string{"-l", host, "-p", port}
				}
				// -u matters only to root, as whom memcached will not run.
				client := ketamaStart(t, addr, memcached, append(listen, "-U", "0", "-t", "1", "-u", "nobody")...)
				servers = append(servers, ketamaServer{Name: addr, Weight: weight, Value: client})
			}
			r, err := ring.New(ring.Config{Ketama: dialect}, servers...)
			if err != nil {
				t.Fatal(err)
			}
			store(t, slices.Collect(r.All()), keys) // in name order, which settles ties alike

			wrong := 0
			for _, key := range keys {
				server, _ := r.Get(key)
				if _, err := server.Value.Get(key); err != nil {
					if wrong++; wrong == 1 {
						t.Errorf("%q on %s: %v", key, server.Name, err)
					}
				}
			}
			if wrong > 0 {
				t.Errorf("%d of %d keys are not where %v puts them", wrong, len(keys), dialect)
			}
		})
	}
}

// ketamaProgram returns the path of a program, and skips the test without it.
func ketamaProgram(t *testing.T, name string) string {
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	t.Skipf("%s is not installed", name)
	return ""
}

// ketamaFreeAddr returns addr, with its port chosen if that was 0. It skips the
// test if the address is taken, or the system has no such loopback address.
func ketamaFreeAddr(t *testing.T, addr string) string {
	l, err := net.Listen("tcp", addr)
	if err != nil {
		t.Skipf("no server can be started: %v", err)
	}
	defer func() { _ = l.Close() }()
	return l.Addr().String()
}

// ketamaSocket returns a short path at which any user can make a socket.
func ketamaSocket(t *testing.T, _ int) string {
	dir, err := os.MkdirTemp("", "ketama")
	placetest.OK(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	placetest.OK(t, os.Chmod(dir, 0o777))
	return filepath.Join(dir, "m.sock")
}

// ketamaStart runs a server until the test ends, and returns a client of it once
// it listens on addr.
func ketamaStart(t *testing.T, addr, program string, args ...string) *memcache.Client {
	var output bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stdout, cmd.Stderr = &output, &output
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // the test's context kills it
		close(exited)
	}()
	client := memcache.New(addr)
	client.Timeout = 30 * time.Second
	t.Cleanup(func() {
		_ = client.Close()
		<-exited
	})
	for deadline := time.After(client.Timeout); ; {
		select {
		case <-exited:
			t.Fatalf("%s exited: %s", program, &output)
		case <-deadline:
			t.Fatalf("%s is not listening on %s", program, addr)
		case <-time.After(10 * time.Millisecond):
		}
		if conn, err := net.Dial(adapter.Servers(addr)[0].Value.Network(), addr); err == nil {
			_ = conn.Close()
			return client
		}
	}
}
