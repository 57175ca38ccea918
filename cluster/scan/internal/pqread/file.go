// Package pqread reads chosen columns of a Parquet file that is in memory.
//
// A file is a list of row groups, a row group has a chunk for each column, and
// a chunk is a list of pages, each compressed on its own:
//
//	PAR1 | chunk chunk ... | chunk chunk ... | footer | its length | PAR1
//	       [dictionary page] page page ...
//
// The bytes are not trusted. parquet-go's own reader sizes its buffers by the
// counts it finds in lists, runs and compressed blocks, so that a few wrong
// bytes can exhaust memory, which no recover undoes. Here only its constants
// and its bit unpacking are used. Values are decoded a batch at a time into
// buffers of a fixed size, and the only other memory, for decompressed pages
// and dictionaries, comes out of a budget.
package pqread

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/parquet-go/parquet-go/format"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// MaxRows is the most rows in a file.
const MaxRows = 1 << 31

const magic = "PAR1"

// A File is the footer's account of some of a file's columns, which are known
// by their places in the names given to [Open].
type File struct {
	body       []byte // all that precedes the footer
	leaves     []leaf
	columns    int     // in the whole schema
	rows       []int64 // of each row group that has any
	chunks     []chunk // for each of those, one for each leaf
	typeOrders bool    // min_value and max_value follow the order of each column's type
	parquetGo  bool    // that library wrote the file
}

// A chunk is one column of one row group.
type chunk struct {
	pages           []byte
	codec           format.CompressionCodec
	dictionary      bool
	values, nulls   int64
	least, greatest []byte // nil if not given
	legacy          bool   // those two are in the order of the stored type, signed
}

func corrupt(format string, args ...any) error {
	return fmt.Errorf("corrupt Parquet file: "+format, args...)
}

// Open reads the footer of a file, in time linear in the footer's size. A name
// is that of a column, with those of the groups around it: "address.city".
func Open(data []byte, names []string) (*File, error) {
	f, err := open(data, names)
	if err == nil {
		err = f.refuseWide()
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

func open(data []byte, names []string) (*File, error) {
	t, body, err := footer(data)
	if err != nil {
		return nil, err
	}
	f := &File{body: body, leaves: make([]leaf, len(names))}
	for i, name := range names {
		f.leaves[i].name = name
	}
	return f, f.readFooter(t)
}

// footer returns a file's footer, and all that precedes it.
func footer(data []byte) (t *thrift, body []byte, err error) {
	end := len(data) - 4 - len(magic)
	switch {
	case bytes.HasPrefix(data, []byte("PARE")):
		return nil, nil, errEncrypted
	case !bytes.HasPrefix(data, []byte(magic)):
		return nil, nil, errors.New("not a Parquet file: it does not begin with " + magic)
	case end < len(magic) || !bytes.HasSuffix(data, []byte(magic)):
		return nil, nil, corrupt("it does not end with %s, and may have been cut short", magic)
	}
	start := int64(end) - int64(binary.LittleEndian.Uint32(data[end:]))
	if start < int64(len(magic)) {
		return nil, nil, corrupt("the footer is longer than the file")
	}
	return &thrift{cursor: cursor{rest: data[start:end]}, next: typeStruct}, data[:start], nil
}

var (
	errEncrypted = errors.New("encrypted Parquet files are not supported")
	errFooter    = corrupt("the footer is malformed")
)

func (f *File) readFooter(t *thrift) error {
	var (
		schema          bool
		stated, counted int64 = -1, 0
	)
	for id := range t.fields {
		switch {
		case id == 2 && !schema:
			if err := f.readSchema(t); err != nil {
				return err
			}
			schema = true
		case id == 3:
			stated = t.int()
		case id == 4 && schema:
			for range t.items {
				rows, err := f.readGroup(t)
				if err != nil {
					return err
				}
				if rows > MaxRows-counted {
					return fmt.Errorf("the file has more than the limit of %d rows, or is corrupt", int64(MaxRows))
				}
				counted += rows
			}
		case id == 6:
			f.parquetGo = bytes.Contains(t.binary(), []byte("parquet-go"))
		case id == 7:
			f.typeOrders = true
			for range t.items {
				for order := range t.fields {
					f.typeOrders = f.typeOrders && order == 1
				}
			}
		case id == 8:
			return errEncrypted
		}
	}
	if t.bad || !schema {
		return errFooter
	}
	if stated != counted && stated != 0 { // some writers leave the total at zero
		return corrupt("it claims %d rows, and its row groups have %d", stated, counted)
	}
	return nil
}

func (f *File) readGroup(t *thrift) (rows int64, err error) {
	first, columns := len(f.chunks), 0
	f.chunks = append(f.chunks, make([]chunk, len(f.leaves))...)
	for id := range t.fields {
		switch id {
		case 1:
			for place := range t.items {
				columns++
				var c *chunk
				for i, l := range f.leaves {
					if l.place == place && c == nil {
						c = &f.chunks[first+i]
						f.readChunk(t, c, l.physical)
					} else if l.place == place { // named twice
						f.chunks[first+i] = *c
					}
				}
			}
		case 3:
			rows = t.int()
		}
	}
	if t.bad || rows < 0 || columns != f.columns {
		return 0, corrupt("a row group is malformed")
	}
	if rows == 0 {
		f.chunks = f.chunks[:first]
		return 0, nil
	}
	for i, c := range f.chunks[first:] {
		if c.pages == nil || c.values != rows {
			return 0, corrupt("column %q does not have its row group's %d rows in this file", f.leaves[i].name, rows)
		}
	}
	f.rows = append(f.rows, rows)
	return rows, nil
}

// readChunk leaves c.pages nil unless they are within the file.
func (f *File) readChunk(t *thrift, c *chunk, physical format.Type) {
	var start, dictionary, size int64
	here := true
	for id := range t.fields {
		if id == 1 { // the name of another file
			here = len(t.binary()) == 0
		}
		if id != 3 {
			continue
		}
		for id := range t.fields {
			switch id {
			case 1:
				if format.Type(t.int32()) != physical {
					t.fail()
				}
			case 4:
				c.codec = format.CompressionCodec(t.int32())
			case 5:
				c.values = t.int()
			case 7:
				size = t.int()
			case 9:
				start = t.int()
			case 11:
				dictionary = t.int()
			case 12:
				c.readStatistics(t)
			}
		}
	}
	if c.dictionary = dictionary > 0 && dictionary < start; c.dictionary {
		start = dictionary
	}
	if here && start >= int64(len(magic)) && size > 0 && size <= int64(len(f.body))-start {
		c.pages = f.body[start : start+size]
	}
}

// Groups returns the number of row groups. Those with no rows are left out.
func (f *File) Groups() int { return len(f.rows) }

// Type returns the type of column i.
func (f *File) Type(i int) column.Type { return f.leaves[i].typ }
