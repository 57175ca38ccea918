package grpcbalancer_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
	"google.golang.org/grpc/connectivity"

	"github.com/hashindex/hashindex/adapter/grpcbalancer"
	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/nettest"
	"github.com/hashindex/hashindex/testkit/placetest"
)

type openCall struct {
	key, addr string // addr is "" once the endpoint has been removed
	end       func()
}

// A model is the bounded policy as its documentation gives it, reckoned in integers
// from a list of the open calls.
type model struct {
	weights []uint32 // of the first few of a, b, c and d
	down    map[string]bool
	slack   int
	calls   []openCall
}

// choice returns where a call must go, or "" if no endpoint is up.
func (m *model) choice(key string) string {
	var up []ring.Node[int]
	loads, total, weight, own := map[string]int{}, 0, 0, 0
	for i, w := range m.weights {
		if name := abcd[i].Addresses[0].Addr; !m.down[name] {
			up, weight = append(up, ring.Node[int]{Name: name, Weight: float64(w), Value: int(w)}), weight+int(w)
		}
	}
	for _, call := range m.calls {
		if loads[call.addr]++; call.addr != "" && !m.down[call.addr] {
			total++
		}
		if call.key == key {
			own++
		}
	}
	for rank, n := range placetest.Must(rangehash.New(rangehash.Config{}, up...)).AppendReplicas(nil, key, len(up)) {
		limit := (13*(total+1)*n.Value + 10*weight - 1) / (10 * weight)
		if hot := own >= 2 || own >= total; rank == 0 && !hot {
			limit += m.slack
		}
		if loads[n.Name] < limit {
			return n.Name
		}
	}
	return ""
}

func TestBoundedFollowsItsModel(t *testing.T) {
	testkit.Check(t, 60, prop.ForAll(func(seed uint64) string {
		random := rand.New(rand.NewPCG(seed, 0))
		m := model{weights: []uint32{1, 1, 1, 1}, down: map[string]bool{}, slack: 8}
		c := newChannel(t, `{}`, abcd...)
		for step := range 400 {
			switch op := random.IntN(100); {
			case op < 3:
				m.weights, m.slack = make([]uint32, 2+random.IntN(3)), random.IntN(3)
				for i := range m.weights {
					m.weights[i] = 1 + random.Uint32N(3)
				}
				for i, call := range m.calls {
					if call.addr >= string(rune('a'+len(m.weights))) {
						m.calls[i].addr = ""
					}
				}
				nettest.Must(t, c.Update(`{"policy": "lbmp"}`, weighted(m.weights...)...)) // loads outlast a policy
				nettest.Must(t, c.Update(fmt.Sprintf(`{"slack": %d}`, m.slack), weighted(m.weights...)...))
			case op < 8:
				addr := string(rune('a' + random.IntN(4)))
				m.down[addr] = random.IntN(3) == 0
				c.SetHealth(addr, map[bool]connectivity.State{false: connectivity.Ready, true: connectivity.TransientFailure}[m.down[addr]])
			case op < 48 && len(m.calls) > 0:
				i := random.IntN(len(m.calls))
				m.calls[i].end()
				m.calls = slices.Delete(m.calls, i, i+1)
			default:
				key := fmt.Sprint(random.IntN(1 + random.IntN(20)))
				want := m.choice(key)
				addr, end, err := c.Pick(grpcbalancer.WithKey(t.Context(), key))
				if addr != want {
					return fmt.Sprintf("at step %d, key %s went to %q (%v), not %q, in %+v", step, key, addr, err, want, m)
				}
				if err == nil {
					m.calls = append(m.calls, openCall{key, addr, end})
				}
			}
		}
		return ""
	}, gen.UInt64().WithShrinker(nil)))
}

func TestNoLoadIsLeftByRaces(t *testing.T) {
	c := newChannel(t, `{}`, abcd...)
	var callers sync.WaitGroup
	stop := make(chan struct{})
	for caller := range 4 {
		callers.Go(func() {
			for {
				select {
				case <-stop:
					return
				default:
				}
				if _, end, err := c.Pick(grpcbalancer.WithKey(t.Context(), []string{"", "hot"}[min(caller, 1)])); err == nil {
					runtime.Gosched()
					end()
				}
			}
		})
	}
	for i := range 900 {
		c.SetHealth("b", []connectivity.State{connectivity.Connecting, connectivity.TransientFailure, connectivity.Ready}[i%3])
		nettest.Must(t, c.Update(`{}`, abcd[:3+i%2]...))
		runtime.Gosched()
	}
	close(stop)
	callers.Wait()
	fresh := newChannel(t, `{}`, abcd...)
	for i := range 100 {
		got, _ := c.open("hot")
		if want, _ := fresh.open("hot"); got != want {
			t.Fatalf("call %d went to %s, and on a fresh channel to %s", i, got, want)
		}
	}
}
