package main

import (
	"errors"
	"io/fs"
	"path/filepath"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/hashindex/hashindex/experiment/ssb"
)

func TestWrite(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	total, err := write(dir, 1, 2, 100)
	if err != nil {
		t.Fatal(err)
	}
	early, earlyErr := parquet.ReadFile[ssb.Line](filepath.Join(dir, "lineorder-0.parquet"))
	late, lateErr := parquet.ReadFile[ssb.Line](filepath.Join(dir, "lineorder-1.parquet"))
	orders, err := parquet.ReadFile[ssb.Order](filepath.Join(dir, "orders-1.parquet"))
	if err := errors.Join(earlyErr, lateErr, err); err != nil {
		t.Fatal(err)
	}
	if len(early)+len(late) != total || len(orders) != 100 || late[0].OrderKey != orders[0].OrderKey {
		t.Errorf("%d and %d lines of %d, and %d orders from %+v", len(early), len(late), total, len(orders), orders[0])
	}
	if day := late[0].OrderDate - ssb.FirstDay; day < ssb.Days*3/4 {
		t.Errorf("half of the orders are placed by day %d, which is not skewed", day)
	}
	if again, err := write(dir, 1, 2, 100); again != total || err != nil {
		t.Errorf("the same run again gave %d lines, %v", again, err)
	}
	if _, err := write(dir, 2, 2, 100); !errors.Is(err, fs.ErrExist) {
		t.Errorf("writing over the files: %v", err)
	}
	if _, err := write(dir, 1, 0, 100); err == nil {
		t.Error("no segments are accepted")
	}
}
