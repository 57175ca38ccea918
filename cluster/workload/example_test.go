package workload_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/hashindex/hashindex/cluster/workload"
)

func ExampleGenerate() {
	w, err := workload.Generate(workload.Config{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(w.Len(), "queries over", len(w.Segments()), "segments in", w.Duration(workload.Schedule{}))
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}
	// Output: 20000 queries over 15 segments in 6m30s
}

func ExampleRead() {
	const trace = `time,key,size
1700000000,/logo.png,2048
1700000002,/index.html,512
1700000003,/logo.png,0
`
	w, err := workload.Read(strings.NewReader(trace), workload.TraceConfig{})
	if err != nil {
		log.Fatal(err)
	}
	queries, err := w.Replay(workload.Schedule{Arrivals: workload.Trace})
	if err != nil {
		log.Fatal(err)
	}
	for q, err := range queries {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(q.Time, q.Segments[0].ID, q.Segments[0].Size)
	}
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 0s /logo.png 2048
	// 2s /index.html 512
	// 3s /logo.png 2048
}
