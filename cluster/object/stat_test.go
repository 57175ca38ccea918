package object_test

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
)

const maxAge = 30 * time.Second // the default

// simulate runs a test on a fake clock, with three workers.
func simulate(t *testing.T, cfg object.Config, test func(*testing.T, *fakeStore, node)) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		test(t, s, newNode(t, cfg, threeWorkers(t, s)...))
	})
}

func TestVersionsAndAbsencesLastMaxAge(t *testing.T) {
	for name, c := range map[string]struct {
		cfg                        object.Config
		absenceLasts, versionLasts int // in steps of two thirds of 30 seconds
	}{
		"default":   {object.Config{}, 2, 2},
		"never":     {object.Config{MaxAge: -1}, 0, 0},
		"immutable": {object.Config{Immutable: true}, 2, 9},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, c.cfg, func(t *testing.T, s *fakeStore, n node) {
				lasts := func(size int64) (steps int) {
					for s.put("a", size); steps < 9; steps++ {
						if info, _ := n.Stat(t.Context(), "a"); info.Size == size {
							break
						}
						time.Sleep(maxAge * 2 / 3)
					}
					return steps
				}
				_, err := n.Stat(t.Context(), "a")
				wantError(t, err, fs.ErrNotExist)
				if asked := s.stats.Load(); asked != 1 {
					t.Errorf("a missing key took %d requests", asked)
				}
				if absence, version := lasts(1), lasts(2); absence != c.absenceLasts || version != c.versionLasts {
					t.Errorf("the absence lasted %d steps, and the version %d", absence, version)
				}
			})
		})
	}
}

func TestQuestionsPassTheCachesBy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		w := newWorker(t, s)
		n := newNode(t, object.Config{MaxAge: -1}, w)
		for size := range int64(3) {
			s.put("a", 5<<30+size)
			listing, err := n.List(t.Context(), object.ListQuery{Prefix: "a"})
			must(t, err)
			if info := n.stat(t, "a"); info.Size != 5<<30+size || info != listing.Objects[0] || info.Modified.IsZero() || info.ContentType != "text/csv" {
				t.Errorf("Stat gave %+v, and List %+v", info, listing)
			}
		}
		if stats, hot := w.Stats(), n.coordinator.Hot(9); s.reads.Load() != 0 || stats.Hits+stats.Misses != 0 || len(hot) != 0 {
			t.Errorf("%d reads, the worker's %+v, and the hot segments %v", s.reads.Load(), stats, hot)
		}
	})
}

func TestChecksAreShared(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		s.put("a", 1)
		first, cancel := context.WithTimeout(t.Context(), latency/2)
		defer cancel()
		concurrently(20, func(i int) {
			if i > 0 {
				time.Sleep(time.Millisecond)
				n.stat(t, "a")
			} else if _, err := n.Stat(first, "a"); err == nil {
				t.Error("the first was not cancelled")
			}
		})
		if asked := s.stats.Load(); asked != 1 {
			t.Errorf("20 calls made %d requests", asked)
		}
	})
}

// Another node has told the clients of the new version, while this one is in the
// middle of a check that will find the old.
func TestRecheckSeesWhatWasWrittenBeforeIt(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		s.put("a", 1)
		go n.stat(t, "a")
		synctest.Wait()
		s.put("a", 2)
		concurrently(8, func(int) {
			if info, err := n.Recheck(t.Context(), "a"); err != nil || info.Size != 2 {
				t.Errorf("got %+v, %v", info, err)
			}
		})
		if info := n.stat(t, "a"); info.Size != 2 || s.stats.Load() != 2 {
			t.Errorf("then %+v, after %d requests", info, s.stats.Load())
		}
		s.inject(fail)
		_, err := n.Recheck(t.Context(), "a")
		wantError(t, err, cluster.ErrStore)
	})
}

func TestStatDoesNotLagBehindAListing(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		_, _ = n.Stat(t.Context(), "a") // absent
		for size := range int64(2) {
			s.put("a", size)
			listing, err := n.List(t.Context(), object.ListQuery{Prefix: "a"})
			must(t, err)
			if info := n.stat(t, "a"); info.ETag != listing.Objects[0].ETag {
				t.Errorf("listed %+v, and then got %+v", listing, info)
			}
		}
	})
}

func TestWhatIsCachedOutlastsTheStore(t *testing.T) {
	for name, fault := range map[string]func(context.Context) error{"hangs": hang, "fails": fail} {
		t.Run(name, func(t *testing.T) {
			var log strings.Builder
			simulate(t, object.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, func(t *testing.T, s *fakeStore, n node) {
				old := s.put("a", 3*pageBytes)
				n.wantVersion(t, "a", old)
				_, _ = n.Stat(t.Context(), "absent")
				s.inject(fault)
				for _, limit := range []time.Duration{1200 * time.Millisecond, 4 * latency, 4 * latency} {
					time.Sleep(time.Hour)
					start := time.Now()
					concurrently(12, func(int) { n.wantVersion(t, "a", old) })
					if took := time.Since(start); took > limit {
						t.Errorf("waited %v, want at most %v", took, limit)
					}
				}
				if _, err := n.Stat(t.Context(), "absent"); err == nil || strings.Contains(err.Error(), fs.ErrNotExist.Error()) {
					t.Errorf("an old absence gave %v, and not the store's failure", err)
				}
				s.inject(nil)
				n.wantVersion(t, "a", s.put("a", 3*pageBytes))
			})
			if text := log.String(); strings.Count(text, "not answering") != 1 || strings.Count(text, "answering again") != 1 {
				t.Errorf("logged:\n%s", text)
			}
		})
	}
}

// Only one worker has checked the keys, for another node.
func TestANewNodeServesWhatIsCachedWhileTheStoreIsDown(t *testing.T) {
	for name, fault := range map[string]func(context.Context) error{"hangs": hang, "fails": fail} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newStore()
				workers := append(threeWorkers(t, s), firstRelease(t, s))
				n := newNode(t, object.Config{}, workers...)
				workers[2] = workers[2].(remote).worker // in its own process, so it gets the questions
				warm := newNode(t, object.Config{}, workers...)
				old := s.put("a", 3*pageBytes)
				warm.wantVersion(t, "a", old)
				warm.wantVersion(t, "deleted", s.put("deleted", 1))
				s.put("deleted", -1)
				_, err := warm.Recheck(t.Context(), "deleted")
				wantError(t, err, fs.ErrNotExist)

				s.inject(fault)
				time.Sleep(time.Hour)
				start := time.Now()
				concurrently(12, func(int) { n.wantVersion(t, "a", old) })
				if took := time.Since(start); took > 5*time.Second {
					t.Errorf("waited %v", took)
				}
				for _, key := range []string{"deleted", "never read"} {
					if info, err := n.Stat(t.Context(), key); err == nil || errors.Is(err, fs.ErrNotExist) || errors.Is(err, errors.ErrUnsupported) {
						t.Errorf("key %q gave %+v, %v, and not the store's failure", key, info, err)
					}
				}
				s.inject(nil)
				n.wantVersion(t, "a", s.put("a", 3*pageBytes))
			})
		})
	}
}

func TestASlowCheckOfANewKeyIsWaitedFor(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		s.latency = 20 * time.Second
		n.wantVersion(t, "a", s.put("a", 1))
		time.Sleep(time.Minute) // for second tries to end
	})
}

func TestAHangingStoreIsLeftFewChecks(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		const keys = 1000
		concurrently(keys, func(i int) {
			s.put(strconv.Itoa(i), 1)
			n.stat(t, strconv.Itoa(i))
		})
		s.inject(hang)
		time.Sleep(time.Hour)
		n.stat(t, "0")
		before := s.stats.Load()
		concurrently(keys, func(i int) { n.stat(t, strconv.Itoa(i)) })
		if asked := s.stats.Load() - before; asked > 256 {
			t.Errorf("%d more requests", asked)
		}
		time.Sleep(time.Minute) // for them to end
	})
}

func TestARefusalEndsABelief(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		n.wantVersion(t, "a", s.put("a", 1))
		s.inject(refuse)
		time.Sleep(maxAge)
		_, err := n.Stat(t.Context(), "a")
		wantError(t, err, fs.ErrPermission)
		s.inject(fail)
		_, err = n.Stat(t.Context(), "a")
		wantError(t, err, cluster.ErrStore)
	})
}

func TestAStalledCheckGetsASecond(t *testing.T) {
	simulate(t, object.Config{MaxAge: -1}, func(t *testing.T, s *fakeStore, n node) {
		s.put("a", 1)
		s.put("b", 1)
		n.stat(t, "a")
		s.inject(once(hang))
		start := time.Now()
		if n.stat(t, "b"); time.Since(start) > 5*latency {
			t.Errorf("it took %v", time.Since(start))
		}
	})
}

func TestARetryJoinsNoCheckThatHangs(t *testing.T) {
	simulate(t, object.Config{Timeout: time.Minute}, func(t *testing.T, s *fakeStore, n node) {
		s.put("a", 1)
		for _, patience := range []time.Duration{time.Second, time.Hour} {
			s.inject(hang)
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			start := time.Now()
			_, err := n.Recheck(ctx, "a")
			cancel()
			wantError(t, err, context.DeadlineExceeded)
			s.inject(nil)
			if _, err := n.Recheck(t.Context(), "a"); err != nil || time.Since(start) != min(patience, time.Minute)+latency {
				t.Errorf("the retry gave %v after %v", err, time.Since(start))
			}
		}
	})
}

func TestAPanicInTheStoreFailsOneCall(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		v := s.put("a", 1)
		s.inject(once(func(context.Context) error { panic("broken") }))
		if _, err := n.Stat(t.Context(), "a"); err == nil || !strings.Contains(err.Error(), "broken") {
			t.Errorf("got %v", err)
		}
		n.wantVersion(t, "a", v)
	})
}

func TestBadInputIsRefusedUnsent(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		for _, key := range []string{"", "//a", "a\xff", strings.Repeat("k", 4097)} {
			_, err := n.Stat(t.Context(), key)
			wantError(t, err, fs.ErrInvalid)
		}
		for _, q := range []object.ListQuery{{Limit: -1}, {Prefix: "\xff"}, {After: strings.Repeat("k", 4097)}} {
			_, err := n.List(t.Context(), q)
			wantError(t, err, fs.ErrInvalid)
		}
		good := object.Info{Key: "a", Size: 9, ETag: `"v"`}
		for _, r := range [][2]int64{{-1, 1}, {0, -1}, {0, 10}, {10, 0}, {1, 1<<63 - 1}} {
			_, err := n.Open(t.Context(), good, r[0], r[1], nil)
			wantError(t, err, fs.ErrInvalid)
		}
		for _, info := range []object.Info{{}, {Key: "a"}, {Key: "a", ETag: "bare"}, {ETag: `"v"`}} {
			_, err := n.Open(t.Context(), info, 0, 0, nil)
			wantError(t, err, fs.ErrInvalid)
		}
		if asked := s.stats.Load() + s.lists.Load() + s.reads.Load(); asked != 0 {
			t.Errorf("%d requests", asked)
		}
	})
	for name, cfg := range map[string]object.Config{"PageBytes": {PageBytes: 100}, "ReadAhead": {ReadAhead: -1}, "Timeout": {Timeout: -1}, "runner": {}} {
		if _, err := object.New(cfg, raw.Runner[int, int]{}); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%+v: %v", cfg, err)
		}
	}
	if _, err := object.NewLocal(object.Config{}, cluster.LocalConfig{}, nil); err == nil {
		t.Error("a nil store passed")
	}
}
