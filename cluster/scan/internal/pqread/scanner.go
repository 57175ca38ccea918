package pqread

import (
	"fmt"
	"sync"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// BatchRows is the most rows in a batch: few enough to stay in the CPU's cache.
const BatchRows = 1024

// A Scanner steps through row groups a batch at a time. A batch lies within one
// page of every column, so its texts can point into the pages. A Scanner is not
// safe for concurrent use, and is of no more use after an error.
type Scanner struct {
	file    *File
	budget  budget
	readers []*chunkReader // the first len(file.leaves) are in use
	left    int64          // rows of the group after this batch
	rows    int            // in this batch
}

var scanners = sync.Pool{New: func() any { return new(Scanner) }}

// Scan returns a scanner of f's columns, which the caller closes.
func (f *File) Scan() *Scanner {
	s := scanners.Get().(*Scanner)
	s.file, s.left, s.rows = f, 0, 0
	for len(s.readers) < len(f.leaves) {
		s.readers = append(s.readers, &chunkReader{decoder: decoder{budget: &s.budget}})
	}
	return s
}

// Close ends the life of the scanner and of its vectors.
func (s *Scanner) Close() {
	const worthKeeping = 16 << 20
	if s.budget.spent > worthKeeping {
		return
	}
	// Keep the buffers, and nothing that points into the file.
	for _, r := range s.readers[:len(s.file.leaves)] {
		clear(r.vector.Texts[:cap(r.vector.Texts)])
		clear(r.dictionary.Texts[:cap(r.dictionary.Texts)])
		clear(r.blobs[:cap(r.blobs)])
		r.leaf, r.page, r.dictionaryPage = nil, page{}, page{}
		r.pages.rest, r.data.rest, r.levels.rest, r.runs.rest = nil, nil, nil, nil
		r.deltas.rest, r.deltas.widths, r.prefixes.rest, r.prefixes.widths = nil, nil, nil, nil
	}
	s.file = nil
	scanners.Put(s)
}

// Start puts the scanner before the first batch of a row group.
func (s *Scanner) Start(group int) {
	f := s.file
	s.left, s.rows = f.rows[group], 0
	for i := range f.leaves {
		s.readers[i].start(&f.leaves[i], &f.chunks[group*len(f.leaves)+i])
	}
}

// Next moves to the next batch, and returns its rows: zero at the group's end.
// It decodes no values.
func (s *Scanner) Next() (int, error) {
	n := int(min(s.left, BatchRows))
	if n == 0 {
		return 0, nil
	}
	for _, r := range s.readers[:len(s.file.leaves)] {
		r.passed += s.rows
		available, err := r.available()
		if err != nil {
			return 0, fmt.Errorf("column %q: %w", r.leaf.name, err)
		}
		n = min(n, available)
	}
	s.rows, s.left = n, s.left-int64(n)
	return n, nil
}

// Column returns column i of the batch, which lasts until Next.
func (s *Scanner) Column(i int) (*column.Vector, error) {
	r := s.readers[i]
	if err := r.batch(s.rows); err != nil {
		return nil, fmt.Errorf("column %q: %w", r.leaf.name, err)
	}
	return &r.vector, nil
}
