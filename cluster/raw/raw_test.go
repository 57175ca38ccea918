package raw_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"math"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// Each segment holds its own id.
var store = cluster.StoreFunc(func(_ context.Context, id string) ([]byte, error) { return []byte(id), nil })

func length(_ context.Context, add int, segments []cluster.Segment) (int, error) {
	return add + len(segments[0].Data), nil
}

func Example() {
	local, err := cluster.NewLocal(cluster.LocalConfig{Workers: 1}, store, raw.Handler(length))
	if err != nil {
		log.Fatal(err)
	}
	runner := raw.NewRunner(local.Coordinator)
	read, err := runner.Read(context.Background(), "hello, world", raw.Range{Length: 5}, raw.Range{Offset: -5})
	fmt.Printf("%q %v\n", read.Value.Parts, err)
	answer, err := runner.Do(context.Background(), 0, "hello, world")
	fmt.Println(answer.Value, answer.Hit, err)
	// Output:
	// ["hello" "world"] <nil>
	// 12 true <nil>
}

type (
	query  = raw.Query[int]
	result = raw.Result[int]
)

// remote returns a runner whose one worker is across gRPC.
func remote(t *testing.T, handler cluster.Handler[query, result]) raw.Runner[int, int] {
	codecs := raw.Codecs(rpc.Codecs[int, int]{})
	worker, err := cluster.NewWorker(cluster.WorkerConfig{}, store, handler)
	nettest.Must(t, err)
	server, err := rpc.NewServer(rpc.ServerConfig{}, worker, codecs)
	nettest.Must(t, err)
	listener := nettest.Listen(t)
	go func() { _ = server.Serve(listener) }()
	client, err := rpc.NewClient(rpc.ClientConfig{}, listener.Addr().String(), codecs)
	nettest.Must(t, err)
	t.Cleanup(func() { nettest.Must(t, errors.Join(client.Close(), server.Close())) })
	coordinator, err := cluster.NewCoordinator[query, result](cluster.CoordinatorConfig{})
	nettest.Must(t, err)
	nettest.Must(t, coordinator.Add(ring.Node[cluster.Backend[query, result]]{Name: "w", Value: client}))
	return raw.NewRunner(coordinator)
}

func TestReadsAgreeWithALoop(t *testing.T) {
	const text = "0123456789"
	runner := remote(t, raw.Handler(length))
	offsets := gen.OneGenOf(gen.Int64Range(-12, 12), gen.OneConstOf(int64(math.MinInt64), int64(math.MaxInt64)))
	lengths := gen.OneGenOf(gen.Int64Range(0, 12), gen.Const(int64(math.MaxInt64)))
	testkit.Check(t, 300, prop.ForAll(func(count int, offsets, lengths []int64) bool {
		var ranges []raw.Range
		var want []string
		for i := range count {
			r, part := raw.Range{Offset: offsets[i], Length: lengths[i]}, ""
			for at := range int64(len(text)) {
				begun := r.Offset >= 0 && at >= r.Offset || r.Offset < 0 && at-int64(len(text)) >= r.Offset
				if begun && (r.Length == 0 || int64(len(part)) < r.Length) {
					part += text[at : at+1]
				}
			}
			ranges, want = append(ranges, r), append(want, part)
		}
		got, err := runner.Read(t.Context(), text, ranges...)
		return err == nil && got.Worker == "w" && got.Value.Size == int64(len(text)) && fmt.Sprintf("%q", got.Value.Parts) == fmt.Sprintf("%q", want)
	}, gen.IntRange(0, 3), gen.SliceOfN(3, offsets), gen.SliceOfN(3, lengths)))
}

func TestOtherQueriesPassThrough(t *testing.T) {
	results, err := remote(t, raw.Handler(length)).Scatter(t.Context(), 10, []string{"a", "bcd"})
	if err != nil || fmt.Sprint(results) != "[{11 w false} {13 w false}]" {
		t.Errorf("got %v, %v", results, err)
	}
}

func TestRefusals(t *testing.T) {
	runner := remote(t, raw.Handler[int, int](nil))
	_, scatter := runner.Scatter(t.Context(), 0, []string{"a"})
	_, many := runner.Read(t.Context(), "a", make([]raw.Range, 256)...)
	_, negative := runner.Read(t.Context(), "a", raw.Range{Length: -1})
	_, unnamed := runner.Read(t.Context(), "")
	for i, err := range []error{scatter, many, negative, unnamed} {
		if !errors.Is(err, fs.ErrInvalid) {
			t.Errorf("%d: %v", i, err)
		}
	}
	_, err := runner.Read(t.Context(), "a", make([]raw.Range, raw.MaxRanges)...)
	nettest.Must(t, err)

	stranger := remote(t, func(context.Context, query, []cluster.Segment) (result, error) { return result{}, nil })
	if _, err := stranger.Read(t.Context(), "a"); err == nil {
		t.Error("an answer with no excerpt was accepted")
	}
}

func TestMalformedMessages(t *testing.T) {
	codecs := raw.Codecs(rpc.Codecs[int, int]{})
	const zero, two = "\x00\x00\x00\x00\x00\x00\x00\x00", "\x02\x00\x00\x00\x00\x00\x00\x00"
	for _, data := range []string{"", "7", "r", "ox", "r\x01" + zero, "r\x01" + two + two + "a", "r\x01" + two + two + "abc"} {
		if _, err := codecs.Query.Decode([]byte(data)); err == nil {
			t.Errorf("%q passed for a query", data)
		}
		if _, err := codecs.Result.Decode([]byte(data)); err == nil {
			t.Errorf("%q passed for a result", data)
		}
	}
}

// Coordinators and workers of different releases meet in a rolling upgrade.
func TestMessagesKeepTheirBytes(t *testing.T) {
	const one, two, three = "\x01\x00\x00\x00\x00\x00\x00\x00", "\x02\x00\x00\x00\x00\x00\x00\x00", "\x03\x00\x00\x00\x00\x00\x00\x00"
	codecs := raw.Codecs(rpc.Codecs[int, int]{})
	for request, want := range map[string]string{"r\x01" + one + two: "r\x01" + three + two + "bc", "o4": "o7"} {
		query, err := codecs.Query.Decode([]byte(request))
		nettest.Must(t, err)
		result, err := raw.Handler(length)(t.Context(), query, []cluster.Segment{{Data: []byte("abc")}})
		nettest.Must(t, err)
		parts, err := codecs.Result.Encode(result)
		if got := string(bytes.Join(parts, nil)); err != nil || got != want {
			t.Errorf("%q was answered with %q, %v; want %q", request, got, err, want)
		}
	}
}
