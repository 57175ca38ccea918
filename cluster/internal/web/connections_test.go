package web

import (
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
)

type namedConn struct {
	net.Conn
	name   string
	closed *[]string
}

func (c namedConn) Close() error {
	*c.closed = append(*c.closed, c.name)
	return nil
}

func TestConnectionsPastTheLimitDisplaceThoseThatWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var closed []string
		cs, start := Connections{Limit: 4}, time.Now()
		follow := func(name string, states ...http.ConnState) {
			for _, state := range states {
				cs.Follow(namedConn{name: name, closed: &closed}, state)
			}
		}
		want := func(waited time.Duration, names ...string) {
			t.Helper()
			if diff := cmp.Diff(names, closed); diff != "" || time.Since(start) != waited {
				t.Errorf("after %v, want %v: %s", time.Since(start), waited, diff)
			}
			closed = nil
		}
		follow("gone", http.StateNew, http.StateActive, http.StateIdle, http.StateClosed)
		follow("silent", http.StateNew)
		follow("used again", http.StateNew, http.StateActive, http.StateIdle)
		follow("idle", http.StateNew, http.StateActive, http.StateIdle)
		follow("busy", http.StateNew, http.StateActive)
		follow("used again", http.StateActive, http.StateIdle)
		want(0)
		follow("a", http.StateNew, http.StateActive)
		follow("idle", http.StateActive, http.StateClosed) // its request had just come
		follow("b", http.StateNew, http.StateActive)
		want(0, "idle", "used again")
		follow("c", http.StateNew, http.StateActive)
		want(greetingTime, "silent")
		follow("d", http.StateNew, http.StateActive, http.StateIdle) // over the limit, to be told so
		want(greetingTime)
		follow("e", http.StateNew)
		want(greetingTime, "d")
	})
}
