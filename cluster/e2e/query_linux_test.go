package e2e

import (
	"encoding/json"
	"os/exec"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/experiment/ssb"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func parquetOf(t *testing.T, values ...int64) []byte {
	type row struct {
		V int64 `parquet:"v"`
	}
	var rows []row
	for _, v := range values {
		rows = append(rows, row{v})
	}
	data, err := ssb.Encode(rows)
	nettest.Must(t, err)
	return data
}

// sumAbove5 runs the query command, and returns its one value.
func sumAbove5(env []string, args ...string) (sum string, stats scan.Stats) {
	path, err := buildCommand()
	if err != nil {
		return err.Error(), stats
	}
	cmd := exec.Command(path, append([]string{"query", "--json", "--select", "sum(V)", "--where", "v > 5"}, args...)...)
	cmd.Env = append([]string{}, env...)
	out, _ := cmd.CombinedOutput() // a failure prints no JSON
	var result scan.Result
	if json.Unmarshal(out, &result) != nil {
		return string(out), stats
	}
	return result.Rows[0][0].String(), result.Stats
}

func TestQueriesSeeAnOverwrittenFile(t *testing.T) {
	s3 := startS3(t)
	for _, role := range []string{"coordinator", "serve"} {
		t.Run(role, func(t *testing.T) {
			s3.put(t, "t/a", parquetOf(t, 1, 2))
			s3.put(t, "t/b", parquetOf(t, 10))
			s3.put(t, "t/_SUCCESS", nil)
			s3.put(t, "t/.a.crc", []byte("sum"))
			if sum, _ := sumAbove5(s3.env(), "--store", s3Location, "./t"); sum != "10" {
				t.Fatalf("straight from the store: %s", sum)
			}
			args := []string{"--store", s3Location}
			if role == "coordinator" {
				args = []string{"--workers", startProcess(t, s3.env(), "worker", args...).addr}
			}
			front := startProcess(t, s3.env(), role, append(args, "--max-age", "100ms")...)
			await := func(want string, skipped int, files string) {
				t.Helper()
				nettest.Eventually(t, files+" to give "+want, func() bool {
					sum, stats := sumAbove5(nil, append(strings.Fields(files), "--coordinator", front.addr)...)
					return sum == want && stats.SegmentsSkipped == skipped
				})
			}
			await("10", 1, "t/a t/b") // the bounds of a are known, and rule it out
			s3.put(t, "t/a", parquetOf(t, 7, 8))
			await("25", 0, "t/a t/b")
			s3.put(t, "t/c", parquetOf(t, 100))
			await("125", 0, "t")
			await("115", 0, "t/[ac]")
			s3.put(t, "t/c", parquetOf(t))
		})
	}
}
