package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/hashindex/hashindex/testkit/nettest"
)

// firstRelease is the oldest commit whose servers must work with these.
const firstRelease = "754956b"

var buildRelease = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("HASHINDEX_RELEASED_COMMAND"); path != "" {
		return path, nil
	}
	source := filepath.Join(commandDir, "source")
	extract := exec.Command("sh", "-c", `mkdir "$1" && git archive "$0" | tar -xC "$1"`, firstRelease, source)
	extract.Dir = repository
	if out, err := extract.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return build(source, "released", "GOWORK=off")
})

func TestReleasedServersWorkWithThese(t *testing.T) {
	if testing.Short() {
		t.Skip("builds the first release")
	}
	if err := exec.Command("git", "cat-file", "-e", firstRelease+"^{commit}").Run(); err != nil {
		t.Skipf("git cannot find the first release, commit %s: %v", firstRelease, err)
	}
	released, err := buildRelease()
	nettest.Must(t, err)
	c := newCorpus(t)
	store, token := c.inDir(t), "--token-file="+nettest.File(t, "s3cret")
	start := func(t *testing.T, old bool, role string, args ...string) *process {
		if args = append(args, token); old {
			return startBuild(t, released, nil, role, args...)
		}
		return startProcess(t, nil, role, args...)
	}
	for name, test := range map[string]struct{ before, after []bool }{ // which workers are old
		"old workers":     {[]bool{true, true}, []bool{true, true}},
		"an upgrade":      {[]bool{true, true, true}, []bool{false, false, false}},
		"and its undoing": {[]bool{false, false}, []bool{true, true}},
	} {
		t.Run(name, func(t *testing.T) {
			var workers []*process
			for _, old := range test.before {
				workers = append(workers, start(t, old, "worker", store))
			}
			list := "--workers=" + strings.Join(addrsOf(workers...), ",")
			fronts := []*front{frontOf(t, start(t, true, "coordinator", list)), frontOf(t, start(t, false, "coordinator", list, "--bucket=data", "--page-size=16KiB"))}
			fronts[0].token, fronts[1].token = "s3cret", "s3cret"
			settle := func() {
				for _, front := range fronts {
					front.awaitMembers(workers...)
				}
			}
			settle()
			load := c.startTraffic(t, fronts...)
			load.flow()
			for i, old := range test.after {
				if old != test.before[i] {
					workers[i].terminate()
					workers[i] = start(t, old, "worker", store, "--listen="+workers[i].addr)
					settle()
					load.flow()
				}
			}
			fronts[0].awaitServing(workers...)
			fronts[1].awaitServing(workers...)
			load.stop()
			if test.after[0] {
				fronts[1].wantFailure("/data?list-type=2", "501", "worker")
				return
			}
			// A coordinator believes for a second that no worker serves objects.
			nettest.Eventually(t, "an object is served", func() bool {
				got, err := fronts[1].fetch("/data/"+c.tables[0], "", nil)
				return err == nil && string(got) == string(c.segments[c.tables[0]])
			})
		})
	}
}
