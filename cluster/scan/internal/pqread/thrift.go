package pqread

import "encoding/binary"

// The types of Thrift's compact protocol, in which Parquet writes its metadata.
const (
	typeTrue = iota + 1
	typeFalse
	typeByte
	typeInt16
	typeInt32
	typeInt64
	typeDouble
	typeBinary
	typeList
	typeSet
	typeMap
	typeStruct
	typeUUID
)

// maxDepth bounds nesting, of metadata and of a schema.
const maxDepth = 64

// A cursor reads bytes in order. Its first failure empties it and sets bad, and
// every read then gives zero, so that callers need to check only at the end.
type cursor struct {
	rest []byte
	bad  bool
}

func (c *cursor) fail() { c.rest, c.bad = nil, true }

// take returns the next n bytes, or nil.
func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.rest)) {
		c.fail()
		return nil
	}
	b := c.rest[:n]
	c.rest = c.rest[n:]
	return b
}

func (c *cursor) byte() byte {
	if b := c.take(1); len(b) == 1 {
		return b[0]
	}
	return 0
}

// prefixed returns the bytes that follow their length, which takes four.
func (c *cursor) prefixed() []byte {
	if b := c.take(4); len(b) == 4 {
		return c.take(uint64(binary.LittleEndian.Uint32(b)))
	}
	return nil
}

func (c *cursor) uvarint() uint64 {
	u, n := binary.Uvarint(c.rest)
	if n <= 0 {
		c.fail()
		return 0
	}
	c.rest = c.rest[n:]
	return u
}

func (c *cursor) varint() int64 {
	u := c.uvarint()
	return int64(u>>1) ^ -int64(u&1)
}

// A thrift is a cursor over Thrift values. It allocates nothing, so no length
// in the input can make it ask for memory.
type thrift struct {
	cursor
	next  byte // the type of the value at the cursor; 0 once that is read
	depth int
}

// is reports whether the next value's type is in a span, and marks it as read.
func (t *thrift) is(first, last byte) bool {
	if t.next < first || t.next > last {
		t.fail()
	}
	t.next = 0
	return !t.bad
}

func (t *thrift) int() int64 {
	if t.next == typeByte {
		t.next = 0
		return int64(int8(t.byte()))
	}
	t.is(typeInt16, typeInt64)
	return t.varint()
}

// int32 reads an integer that must be from 0 to the greatest int32.
func (t *thrift) int32() int32 {
	n := t.int()
	if n>>31 != 0 {
		t.fail()
		return 0
	}
	return int32(n)
}

func (t *thrift) bool() bool {
	value := t.next == typeTrue
	return t.is(typeTrue, typeFalse) && value
}

// binary returns a part of the input, which is nil only after a failure.
func (t *thrift) binary() []byte {
	t.is(typeBinary, typeBinary)
	return t.take(t.uvarint())
}

// fields yields the ids of a struct's fields. What the loop's body leaves
// unread is skipped.
func (t *thrift) fields(yield func(id int64) bool) {
	t.is(typeStruct, typeStruct)
	t.enter()
	for id := int64(0); ; {
		header := t.byte()
		if header == 0 {
			break
		}
		if id += int64(header >> 4); header>>4 == 0 {
			id = t.varint()
		}
		if t.next = header & 15; t.next == 0 || !yield(id) {
			t.fail()
			break
		}
		t.skip()
	}
	t.depth--
}

// items yields the places of a list's items, as fields does.
func (t *thrift) items(yield func(i int) bool) {
	t.is(typeList, typeSet)
	t.enter()
	header := t.byte()
	n := uint64(header >> 4)
	if n == 15 {
		n = t.uvarint()
	}
	for i := uint64(0); i < n && !t.bad; i++ {
		if t.item(header & 15); !yield(int(i)) {
			t.fail()
		}
		t.skip()
	}
	t.depth--
}

// item begins a value in a list or a map. Each takes at least a byte.
func (t *thrift) item(kind byte) {
	switch t.next = kind; kind {
	case 0:
		t.fail()
	case typeTrue, typeFalse:
		t.next = typeByte
	}
}

func (t *thrift) enter() {
	if t.depth++; t.depth > maxDepth {
		t.fail()
	}
}

// skip passes over the value at the cursor, unless that has been read.
func (t *thrift) skip() {
	switch t.next {
	case 0, typeTrue, typeFalse:
	case typeByte, typeInt16, typeInt32, typeInt64:
		t.int()
	case typeDouble:
		t.take(8)
	case typeUUID:
		t.take(16)
	case typeBinary:
		t.binary()
	case typeList, typeSet:
		t.items(func(int) bool { return true })
	case typeStruct:
		t.fields(func(int64) bool { return true })
	case typeMap:
		t.skipMap()
	default:
		t.fail()
	}
	t.next = 0
}

func (t *thrift) skipMap() {
	t.enter()
	if n := t.uvarint(); n > 0 {
		for kinds := t.byte(); n > 0 && !t.bad; n-- {
			t.item(kinds >> 4)
			t.skip()
			t.item(kinds & 15)
			t.skip()
		}
	}
	t.depth--
}
