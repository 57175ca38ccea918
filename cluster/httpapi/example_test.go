package httpapi_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"net/http/httptest"
	"strings"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/raw"
)

// A handler of one's own, served beside the segments' bytes.
func Example() {
	store := cluster.StoreFunc(func(context.Context, string) ([]byte, error) { return []byte("to be or not to be"), nil })
	count := func(_ context.Context, word string, segments []cluster.Segment) (int, error) {
		return bytes.Count(segments[0].Data, []byte(word)), nil
	}
	local, err := cluster.NewLocal(cluster.LocalConfig{}, store, raw.Handler(count))
	if err != nil {
		log.Fatal(err)
	}
	runner := raw.NewRunner(local.Coordinator)

	type search struct{ Word, Segment string }
	handler, err := httpapi.New(httpapi.Config{}, httpapi.Service[search, int]{
		Coordinator: local,
		Read:        runner.Read,
		Query: func(ctx context.Context, s search) (int, error) {
			result, err := runner.Do(ctx, s.Word, s.Segment)
			return result.Value, err
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	// A real program calls httpapi.NewServer(handler).Serve(listener).
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequest("POST", "/v1/query", strings.NewReader(`{"word": "be", "segment": "hamlet"}`)))
	fmt.Print(w.Body)
	w = httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequest("GET", "/v1/segments/hamlet", nil))
	fmt.Println(w.Body)
	// Output:
	// 2
	// to be or not to be
}
