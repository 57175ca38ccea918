package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/hashindex/hashindex/testkit/nettest"
)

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
	coordinatorUsed, workerUsed := front.cpuTime(), worker.cpuTime()
	for b.Loop() {
		time.Sleep(seconds * time.Second)
	}
	each := func(d time.Duration) float64 { return d.Seconds() * 1e3 / float64(b.N*connections*seconds) }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(each(front.cpuTime()-coordinatorUsed), "coordinator-ms/op")
	b.ReportMetric(each(worker.cpuTime()-workerUsed), "worker-ms/op")
	b.ReportMetric(float64(front.peakMemory()-coordinatorBefore)/connections/1e3, "coordinator-kB")
	b.ReportMetric(float64(worker.peakMemory()-workerBefore)/connections/1e3, "worker-kB")
}
