package object_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"net"
	"strconv"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/testkit"
)

// overGRPC returns a client of a worker on loopback.
func overGRPC(t testing.TB, w *worker) backend {
	server, err := rpc.NewServer(rpc.ServerConfig{}, w, codecs)
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	go func() { _ = server.Serve(listener) }()
	client, err := rpc.NewClient(rpc.ClientConfig{}, listener.Addr().String(), codecs)
	must(t, err)
	t.Cleanup(func() { _, _ = client.Close(), server.Close() })
	return client
}

// One worker is in this process and one is not, so pages are both lent and pooled.
func TestAnyRangeIsReadWithinAnyBudget(t *testing.T) {
	s := newStore()
	s.latency = 0
	n := newNode(t, object.Config{ReadAhead: 3}, newWorker(t, s), overGRPC(t, newWorker(t, s)))
	// Near the ends of pages, and of their quarters.
	place := gen.Int64Range(0, 3*40).Map(func(i int64) int64 { return max(i/3*pageBytes/4+i%3-1, 0) })
	testkit.Check(t, 300, prop.ForAll(func(before, length, after, pages int64) bool {
		key := strconv.FormatInt(before+length+after, 10)
		v := s.put(key, before+length+after)
		info, err := n.Recheck(t.Context(), key)
		must(t, err)
		b := &budget{limit: pages * pageBytes}
		for range 2 {
			if data, err := n.read(t.Context(), info, before, length, b); err != nil || !bytes.Equal(data, content(v, before, length)) {
				return false
			}
		}
		return b.used == 0 && b.peak <= 4*pageBytes
	}, place, place, place, gen.Int64Range(1, 12)))
}

func TestASmallReadOfAHugeObjectReadsOnePage(t *testing.T) {
	simulate(t, object.Config{PageBytes: 1 << 20}, func(t *testing.T, s *fakeStore, n node) {
		const size = 5 << 30
		v := s.put("a", size)
		info := n.stat(t, "a")
		for _, hit := range []bool{false, true} {
			stream, err := n.Open(t.Context(), info, size-4096, 4096, nil)
			must(t, err)
			var out bytes.Buffer
			if _, err := stream.WriteTo(&out); err != nil || !bytes.Equal(out.Bytes(), content(v, size-4096, 4096)) || stream.Hit != hit || stream.Worker == "" {
				t.Errorf("%d bytes from worker %q, hit %v, %v", out.Len(), stream.Worker, stream.Hit, err)
			}
			must(t, stream.Close())
			_, err = stream.WriteTo(&out)
			wantError(t, err, fs.ErrClosed)
		}
		if s.reads.Load() != 1 || s.stats.Load() != 1 {
			t.Errorf("%d reads and %d checks", s.reads.Load(), s.stats.Load())
		}
	})
}

func TestADownloadInPartsNeverMixes(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		const part = 20 * pageBytes
		for step := range 16 {
			key := strconv.Itoa(step)
			old := s.put(key, 8*part)
			info := n.stat(t, key)
			var changed [8]bool
			replaced := 0
			concurrently(9, func(i int) {
				if i == 8 {
					time.Sleep(time.Duration(step) * latency / 2)
					replaced = s.put(key, 8*part)
					return
				}
				time.Sleep(time.Duration(i) * latency / 2)
				data, err := n.read(t.Context(), info, int64(i)*part, part, nil)
				changed[i] = errors.Is(err, object.ErrChanged)
				if !bytes.Equal(data, content(old, int64(i)*part, int64(len(data)))) || !changed[i] && (err != nil || len(data) != part) {
					t.Errorf("step %d, part %d: %d bytes, %v", step, i, len(data), err)
				}
			})
			if step == 1 && !changed[7] || step == 15 && changed[7] {
				t.Errorf("step %d: the parts that broke off are %v", step, changed)
			}
			if changed != [8]bool{} {
				n.wantVersion(t, key, replaced) // without waiting for MaxAge
			}
		}
	})
}

func TestADeletedObjectIsSoonAbsent(t *testing.T) {
	simulate(t, object.Config{Immutable: true}, func(t *testing.T, s *fakeStore, n node) {
		s.put("a", 9)
		info := n.stat(t, "a")
		s.put("a", -1)
		_, err := n.read(t.Context(), info, 0, 9, nil)
		wantError(t, err, object.ErrChanged)
		_, err = n.Stat(t.Context(), "a")
		wantError(t, err, fs.ErrNotExist)
	})
}

func TestALongReadOverlapsItsPagesAndOutlivesAWorker(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		workers := threeWorkers(t, s)
		n := newNode(t, object.Config{Timeout: 4 * latency}, workers...)
		v := s.put("a", 90*pageBytes)
		start := time.Now()
		time.AfterFunc(5*latency/2, func() { _ = workers[1].(remote).Close() })
		if n.wantVersion(t, "a", v); time.Since(start) > 13*latency {
			t.Errorf("90 pages took %v", time.Since(start))
		}
		for i, w := range workers {
			if w.(remote).Stats().Fetches == 0 {
				t.Errorf("worker %d read no page", i)
			}
		}
	})
}

func TestPausedClientsHoldUpNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		w := newWorker(t, s)
		n := newNode(t, object.Config{}, w)
		const size = 128 * pageBytes
		v := s.put("a", size)
		n.wantVersion(t, "a", v)
		info, b := n.stat(t, "a"), &budget{limit: 64 * pageBytes}
		resume := make(chan struct{})
		var paused sync.WaitGroup
		for range 8 {
			paused.Go(func() {
				stream, err := n.Open(t.Context(), info, 0, size, b)
				if err != nil {
					t.Error(err)
					return
				}
				var out bytes.Buffer
				_, err = stream.WriteTo(writerFunc(func(p []byte) (int, error) {
					if out.Len() == size/2 {
						<-resume
					}
					return out.Write(p)
				}))
				if err = errors.Join(err, stream.Close()); err != nil || !bytes.Equal(out.Bytes(), content(v, 0, size)) {
					t.Errorf("a paused client got %d bytes, %v", out.Len(), err)
				}
			})
		}
		synctest.Wait()
		concurrently(16+8, func(i int) {
			length := int64(size)
			if i >= 16 {
				length = 100
			}
			if data, err := n.read(t.Context(), info, 0, length, b); err != nil || !bytes.Equal(data, content(v, 0, length)) {
				t.Errorf("client %d got %d bytes, %v", i, len(data), err)
			}
		})
		if load := n.coordinator.Members()[0].Load; load != 0 || b.used < 8*pageBytes {
			t.Errorf("the paused clients have %d queries on the worker, and %d bytes of the budget", load, b.used)
		}
		time.Sleep(time.Hour) // longer than any timeout
		close(resume)
		if paused.Wait(); b.used != 0 {
			t.Errorf("%d bytes were not given back", b.used)
		}
	})
}

func TestPastTheBudgetAReadIsRefusedAtOnce(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		s.put("a", 9*pageBytes)
		info, b := n.stat(t, "a"), &budget{limit: pageBytes}
		first, err := n.Open(t.Context(), info, 0, info.Size, b)
		must(t, err)
		start := time.Now()
		if _, err := n.Open(t.Context(), info, pageBytes, 1, b); err != errSlowDown || time.Since(start) > 0 || s.reads.Load() != 1 {
			t.Errorf("got %v after %v and %d reads", err, time.Since(start), s.reads.Load())
		}
		must(t, errors.Join(first.Close(), first.Close()))
		if b.used != 0 {
			t.Errorf("%d bytes are held", b.used)
		}
	})
}

func TestAFailedReadLeavesNothing(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		s.put("a", 99*pageBytes)
		info, b := n.stat(t, "a"), &budget{limit: 1 << 20}
		stream, err := n.Open(t.Context(), info, 0, info.Size, b)
		must(t, err)
		s.inject(hang)
		writes := 0
		_, err = stream.WriteTo(writerFunc(func(p []byte) (int, error) {
			writes++
			return len(p) - writes/3, nil
		}))
		wantError(t, err, io.ErrShortWrite)
		must(t, stream.Close())
		s.inject(refuse)
		_, err = n.Open(t.Context(), info, 50*pageBytes, 9*pageBytes, b)
		wantError(t, err, fs.ErrPermission)
		for _, m := range n.coordinator.Members() {
			if m.Load != 0 || b.used != 0 {
				t.Errorf("worker %s has %d queries, and %d bytes are held", m.Name, m.Load, b.used)
			}
		}
	})
}

func TestReadAheadThatFailedInAPauseIsRepeated(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		v := s.put("a", 20*pageBytes)
		stream, err := n.Open(t.Context(), n.stat(t, "a"), 0, 20*pageBytes, nil)
		must(t, err)
		s.inject(fail)
		var out bytes.Buffer
		_, err = stream.WriteTo(writerFunc(func(p []byte) (int, error) {
			if out.Len() == 3*pageBytes {
				time.Sleep(time.Minute)
				s.inject(nil)
			}
			return out.Write(p)
		}))
		if err = errors.Join(err, stream.Close()); err != nil || !bytes.Equal(out.Bytes(), content(v, 0, 20*pageBytes)) {
			t.Errorf("got %d bytes, %v", out.Len(), err)
		}
	})
}

func TestReaderAt(t *testing.T) {
	simulate(t, object.Config{}, func(t *testing.T, s *fakeStore, n node) {
		for _, size := range []int64{0, 1, pageBytes + 1} {
			key := strconv.FormatInt(size, 10)
			v := s.put(key, size)
			r, err := n.ReaderAt(t.Context(), key)
			must(t, err)
			must(t, iotest.TestReader(r, content(v, 0, size)))
		}
		_, err := n.ReaderAt(t.Context(), "absent")
		wantError(t, err, fs.ErrNotExist)
	})
}

// hit returns a function that serves a cached range as a front end would, and
// returns where the bytes were.
func hit(t testing.TB, n node, length int64) func() *byte {
	var first *byte
	w := io.Writer(writerFunc(func(p []byte) (int, error) {
		first = &p[0]
		return len(p), nil
	}))
	ctx, b := t.Context(), &budget{limit: 1 << 30}
	return func() *byte {
		info, err := n.Stat(ctx, "a")
		if err != nil {
			t.Fatal(err)
		}
		stream, err := n.Open(ctx, info, 0, length, b)
		if err == nil {
			_, err = stream.WriteTo(w)
			_ = stream.Close()
		}
		if err != nil {
			t.Fatal(err)
		}
		return first
	}
}

func TestAHitInThisProcessCopiesNothing(t *testing.T) {
	testkit.SkipUnderInvariants(t)
	s := newStore()
	s.put("a", 3<<20)
	n := newNode(t, object.Config{PageBytes: 1 << 20, Immutable: true}, newWorker(t, s))
	small, whole := hit(t, n, 4096), hit(t, n, 1<<20)
	if small() != whole() {
		t.Error("two reads of one page were written from different memory")
	}
	ctx := t.Context()
	if allocs := testing.AllocsPerRun(100, func() { _, _ = n.Stat(ctx, "a") }); allocs > 0 {
		t.Errorf("Stat allocates %v times", allocs)
	}
	if allocs := testing.AllocsPerRun(100, func() { small() }); allocs > 20 {
		t.Errorf("a read allocates %v times", allocs)
	}
}

func BenchmarkHit(b *testing.B) {
	s := newStore()
	s.put("a", 16<<20)
	w := newWorker(b, s)
	for _, place := range []struct {
		name   string
		worker backend
	}{{"own", w}, {"other", overGRPC(b, w)}} {
		for _, length := range []int64{4 << 10, 1 << 20, 16 << 20} {
			b.Run("worker="+place.name+"/bytes="+strconv.FormatInt(length, 10), func(b *testing.B) {
				read := hit(b, newNode(b, object.Config{PageBytes: 1 << 20}, place.worker), length)
				read()
				b.ReportAllocs()
				for b.Loop() {
					read()
				}
			})
		}
	}
}
