package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/testkit/nettest"
)

// cost runs the benchmark, and reports each process's CPU time for one of the
// operations, of which a step does many.
func cost(b *testing.B, coordinator, worker *process, operations int, step func()) {
	coordinatorBefore, workerBefore := coordinator.cpuTime(), worker.cpuTime()
	for b.Loop() {
		step()
	}
	each := func(d time.Duration) float64 { return d.Seconds() * 1e3 / float64(b.N*operations) }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(each(coordinator.cpuTime()-coordinatorBefore), "coordinator-ms/op")
	b.ReportMetric(each(worker.cpuTime()-workerBefore), "worker-ms/op")
}

// BenchmarkCostOfARead is the CPU time of a cache hit, with 16 clients.
func BenchmarkCostOfARead(b *testing.B) {
	const clients, each = 16, 50
	for _, size := range []int64{4 << 10, 1 << 20} {
		b.Run(fmt.Sprint("bytes=", size), func(b *testing.B) {
			dir := b.TempDir()
			writeSparse(b, dir, "a", size)
			worker := startProcess(b, nil, "worker", "--store", dir)
			front := startFront(b, "--workers", worker.addr)
			front.awaitMembers(worker)
			cost(b, front.process, worker, clients*each, func() {
				var reads errgroup.Group
				reads.SetLimit(clients)
				for range clients * each {
					reads.Go(func() error {
						data, err := front.fetch(segmentPath("a"), "", nil)
						if err == nil && int64(len(data)) != size {
							err = fmt.Errorf("got %d bytes", len(data))
						}
						return err
					})
				}
				nettest.Must(b, reads.Wait())
			})
		})
	}
}

// BenchmarkCostOfAnIdleWorker is the CPU time of a health check, which comes each
// second, and the memory of a connection. The coordinator has 1,000 addresses that
// all lead to one worker.
func BenchmarkCostOfAnIdleWorker(b *testing.B) {
	const connections = 1000
	worker := startProcess(b, nil, "worker", "--store", b.TempDir())
	alone := startFront(b, "--workers", worker.addr)
	alone.awaitMembers(worker)
	coordinatorBefore, workerBefore := alone.peakMemory(), worker.peakMemory()
	alone.terminate()

	addrs := make([]string, connections)
	for i := range addrs {
		addrs[i] = nettest.NewLink(b, worker.addr).Addr
	}
	front := startFront(b, "--workers", strings.Join(addrs, ","), "--health-interval=1s")
	nettest.Eventually(b, "all are members", func() bool { return len(front.status().Members) == connections })
	const seconds = 5
	cost(b, front.process, worker, connections*seconds, func() { time.Sleep(seconds * time.Second) })
	b.ReportMetric(float64(front.peakMemory()-coordinatorBefore)/connections/1e3, "coordinator-kB")
	b.ReportMetric(float64(worker.peakMemory()-workerBefore)/connections/1e3, "worker-kB")
}
