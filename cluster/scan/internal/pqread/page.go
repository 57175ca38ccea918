package pqread

import (
	"fmt"
	"hash/crc32"
	"math/bits"

	"github.com/parquet-go/parquet-go/format"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// A page is a header, and the bytes after it as they are stored.
type page struct {
	kind          format.PageType
	stored        []byte
	size          int64 // once decompressed
	crc           uint32
	hasCRC        bool
	values        int // nulls included
	encoding      format.Encoding
	levelEncoding format.Encoding // version 1
	repeatBytes   int32           // version 2: the levels come first, uncompressed
	levelBytes    int32
	uncompressed  bool
}

// plainDictionary is the older name of the encoding of a dictionary, and also of
// that of the pages which use it.
const plainDictionary format.Encoding = 2

func readPage(chunk *cursor) (p page) {
	t := thrift{cursor: *chunk, next: typeStruct}
	var stored int32
	for id := range t.fields {
		switch id {
		case 1:
			p.kind = format.PageType(t.int32())
		case 2:
			p.size = int64(t.int32())
		case 3:
			stored = t.int32()
		case 4:
			p.crc, p.hasCRC = uint32(t.int()), true
		case 5, 7, 8:
			p.readDetails(&t, id == 8)
		}
	}
	if p.encoding == plainDictionary && p.kind == format.DictionaryPage {
		p.encoding = format.Plain
	} else if p.encoding == plainDictionary {
		p.encoding = format.RLEDictionary
	}
	p.stored = t.take(uint64(stored))
	*chunk = t.cursor
	return p
}

func (p *page) readDetails(t *thrift, version2 bool) {
	for id := range t.fields {
		switch {
		case id == 1:
			p.values = int(t.int32())
		case id == 2 && !version2, id == 4 && version2:
			p.encoding = format.Encoding(t.int32())
		case id == 3 && p.kind == format.DataPage:
			p.levelEncoding = format.Encoding(t.int32())
		case id == 5 && version2:
			p.levelBytes = t.int32()
		case id == 6 && version2:
			p.repeatBytes = t.int32()
		case id == 7 && version2:
			p.uncompressed = !t.bool()
		}
	}
}

func (p *page) verify() error {
	if p.hasCRC && crc32.ChecksumIEEE(p.stored) != p.crc {
		return corrupt("a page does not match its checksum")
	}
	return nil
}

// A chunkReader reads one column of one row group. It decompresses a page, or
// the dictionary, only once a value in it is wanted.
type chunkReader struct {
	decoder
	pages  cursor
	codec  format.CompressionCodec
	unseen int64 // rows in the pages after this one

	page    page
	opened  bool // the decoder and levels are this page's
	decoded int  // its rows that they have passed
	passed  int  // its rows before the scanner's batch; at least decoded, between batches
	levels  hybrid
	buffer  []byte

	dictionaryPage   page // its stored is nil if there is none, or once it is decoded
	dictionary       column.Vector
	dictionaryBuffer []byte

	vector column.Vector
	nulls  [BatchRows]bool
	wide   [][column.WideBytes]byte // holds the texts of wide decimals
}

func (r *chunkReader) start(l *leaf, c *chunk) {
	r.leaf, r.pages, r.codec, r.unseen = l, cursor{rest: c.pages}, c.codec, c.values
	r.page, r.passed, r.dictionaryPage = page{}, 0, page{}
	r.dictionary.Reset()
	r.vector.Reset()
	r.vector.Type, r.dictionary.Type = l.typ, l.typ
}

// available returns the rows left in the page, after turning to one with some.
func (r *chunkReader) available() (int, error) {
	for r.passed == r.page.values {
		p := readPage(&r.pages)
		switch {
		case r.pages.bad:
			return 0, corrupt("a page's header is malformed, or pages are missing")
		case p.kind == format.DictionaryPage:
			r.dictionaryPage = p
		case p.kind != format.DataPage && p.kind != format.DataPageV2:
		case int64(p.values) > r.unseen:
			return 0, corrupt("the pages have more rows than their row group")
		default:
			r.page, r.opened, r.decoded, r.passed = p, false, 0, 0
			r.unseen -= int64(p.values)
		}
	}
	return r.page.values - r.passed, nil
}

func (r *chunkReader) open() error {
	p, codec := &r.page, r.codec
	if err := p.verify(); err != nil {
		return err
	}
	if p.encoding == format.RLEDictionary {
		if err := r.readDictionary(); err != nil {
			return err
		}
	}
	stored := cursor{rest: p.stored}
	stored.take(uint64(p.repeatBytes))
	levels := stored.take(uint64(p.levelBytes))
	size := p.size - int64(p.repeatBytes) - int64(p.levelBytes)
	if stored.bad || size < 0 {
		return corrupt("a page is shorter than its levels")
	}
	if p.uncompressed {
		codec = format.Uncompressed
	}
	data, err := r.budget.decompress(&r.buffer, codec, stored.rest, size)
	if err != nil {
		return err
	}
	if p.kind == format.DataPage && r.leaf.maxLevel > 0 {
		if p.levelEncoding != format.RLE {
			return fmt.Errorf("unsupported encoding %d (%v) of nulls", p.levelEncoding, p.levelEncoding)
		}
		c := cursor{rest: data}
		levels = c.prefixed()
		data = c.rest
	}
	r.levels.reset(levels, uint(bits.Len32(uint32(r.leaf.maxLevel))))
	r.opened = true
	return r.reset(p.encoding, data)
}

func (r *chunkReader) readDictionary() error {
	p, d := r.dictionaryPage, &r.dictionary
	if r.dictionaryPage.stored = nil; p.stored == nil {
		return nil
	}
	if err := p.verify(); err != nil {
		return err
	}
	data, err := r.budget.decompress(&r.dictionaryBuffer, r.codec, p.stored, p.size)
	if err != nil {
		return err
	}
	most := len(data) / max(r.leaf.width, 1)
	if r.leaf.physical == format.Boolean {
		most = 8
	}
	if p.values > most || p.encoding != format.Plain {
		return corrupt("a dictionary is malformed")
	}
	if d.Type.IsText() {
		d.Texts, err = grow(r.budget, d.Texts, int64(p.values), 24)
	} else {
		d.Keys, err = grow(r.budget, d.Keys, int64(p.values), 8)
	}
	if err == nil {
		err = r.reset(format.Plain, data)
	}
	for start := 0; start < p.values && err == nil; start += BatchRows {
		err = r.read(d, start, min(BatchRows, p.values-start), nil)
	}
	return err
}

// batch leaves in r.vector the n rows after those passed.
func (r *chunkReader) batch(n int) (err error) {
	if !r.opened {
		err = r.open()
	}
	for r.decoded < r.passed && err == nil {
		err = r.decode(min(BatchRows, r.passed-r.decoded))
	}
	if r.decoded == r.passed && err == nil {
		err = r.decode(n)
	}
	return err
}

func (r *chunkReader) decode(n int) error {
	r.decoded += n
	v, present := &r.vector, n
	v.Nulls = nil
	if level := r.leaf.maxLevel; level > 0 && !r.levels.skipRun(level, n) {
		if !r.levels.read(r.ints[:n]) {
			return corrupt("a page's record of its nulls is malformed")
		}
		for i, got := range r.ints[:n] {
			null := got != level
			if r.nulls[i] = null; null {
				present--
			}
		}
	}
	if v.Type.IsText() {
		v.Texts = resize(v.Texts, BatchRows)[:n]
	} else {
		v.Keys = resize(v.Keys, BatchRows)[:n]
	}
	err := r.read(v, 0, present, &r.dictionary)
	if err == nil && v.Type.Kind == column.WideDecimal {
		err = r.wideTexts(v.Texts[:present])
	}
	if err != nil || present == n {
		return err
	}
	v.Nulls = r.nulls[:n]
	spread(v.Keys, v.Nulls, present)
	spread(v.Texts, v.Nulls, present)
	return nil
}

// spread moves the first of values to the places that are not null.
func spread[T int64 | []byte](values []T, nulls []bool, present int) {
	var zero T
	for i := len(values) - 1; i >= present; i-- {
		if nulls[i] {
			values[i] = zero
		} else {
			present--
			values[i] = values[present]
		}
	}
}
