package pqread

import (
	"fmt"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// A leaf is a column that was asked for.
type leaf struct {
	name     string
	typ      column.Type // zero until the schema has shown the column
	place    int         // among all the file's columns
	physical format.Type
	width    int   // bytes in a value; 0 if they vary, or are bits
	unsigned bool  // the stored integer has no sign
	maxLevel int32 // the definition level of a value that is not null
}

// The members of the union LogicalType.
const (
	logicalString = iota + 1
	logicalMap
	logicalList
	logicalEnum
	logicalDecimal
	logicalDate
	logicalTime
	logicalTimestamp
	logicalInterval
	logicalInteger
	logicalNull
	logicalJSON
	logicalBSON
	logicalUUID
	logicalFloat16
	logicalVariant
	logicalGeometry
	logicalGeography
)

var logicalNames = [...]string{"", "STRING", "MAP", "LIST", "ENUM", "DECIMAL", "DATE", "TIME", "TIMESTAMP",
	"INTERVAL", "INTEGER", "NULL", "JSON", "BSON", "UUID", "FLOAT16", "VARIANT", "GEOMETRY", "GEOGRAPHY"}

// An annotation says what stored values mean. Zero means nothing special.
type annotation struct {
	logical  int64
	scale    int32
	unsigned bool
	local    bool
}

// converted holds the older spelling of each annotation.
var converted = map[deprecated.ConvertedType]annotation{
	deprecated.UTF8:            {logical: logicalString},
	deprecated.Map:             {logical: logicalMap},
	deprecated.MapKeyValue:     {logical: logicalMap},
	deprecated.List:            {logical: logicalList},
	deprecated.Enum:            {logical: logicalEnum},
	deprecated.Decimal:         {logical: logicalDecimal},
	deprecated.Date:            {logical: logicalDate},
	deprecated.TimeMillis:      {logical: logicalTime, scale: 3},
	deprecated.TimeMicros:      {logical: logicalTime, scale: 6},
	deprecated.TimestampMillis: {logical: logicalTimestamp, scale: 3},
	deprecated.TimestampMicros: {logical: logicalTimestamp, scale: 6},
	deprecated.Uint8:           {logical: logicalInteger, unsigned: true},
	deprecated.Uint16:          {logical: logicalInteger, unsigned: true},
	deprecated.Uint32:          {logical: logicalInteger, unsigned: true},
	deprecated.Uint64:          {logical: logicalInteger, unsigned: true},
	deprecated.Interval:        {logical: logicalInterval},
}

// An element is a node of the schema: a group, or a column.
type element struct {
	annotation
	name       []byte
	physical   format.Type // -1 for a group
	length     int32
	repetition format.FieldRepetitionType
	children   int32
}

func readElement(t *thrift) element {
	e := element{physical: -1}
	var (
		older annotation
		scale int32
	)
	for id := range t.fields {
		switch id {
		case 1:
			e.physical = format.Type(t.int32())
		case 2:
			e.length = int32(t.int())
		case 3:
			e.repetition = format.FieldRepetitionType(t.int())
		case 4:
			e.name = t.binary()
		case 5:
			e.children = t.int32()
		case 6:
			older = converted[deprecated.ConvertedType(t.int())]
		case 7:
			scale = int32(t.int())
		case 10:
			e.annotation = readAnnotation(t)
		}
	}
	if e.logical == 0 {
		if e.annotation = older; older.logical == logicalDecimal {
			e.scale = scale
		}
	}
	return e
}

func readAnnotation(t *thrift) (a annotation) {
	for a.logical = range t.fields {
		timed := a.logical == logicalTime || a.logical == logicalTimestamp
		for id := range t.fields {
			switch {
			case a.logical == logicalDecimal && id == 1:
				a.scale = int32(t.int())
			case a.logical == logicalInteger && id == 2:
				a.unsigned = !t.bool()
			case a.logical == logicalTimestamp && id == 1:
				a.local = !t.bool()
			case timed && id == 2:
				for unit := range t.fields { // milli, micro or nano
					a.scale = 3 * int32(unit)
				}
			}
		}
	}
	return a
}

// kind returns the kind of a column, or zero if it is not supported.
func (e *element) kind() column.Kind {
	integer := e.physical == format.Int32 || e.physical == format.Int64
	blob := e.physical == format.ByteArray || e.physical == format.FixedLenByteArray && e.length > 0
	switch l := e.logical; {
	case l == 0 && e.physical == format.Boolean:
		return column.Bool
	case l == 0 && e.physical == format.Float:
		return column.Float32
	case l == 0 && e.physical == format.Double:
		return column.Float64
	case l == 0 && e.physical == format.Int96, l == logicalTimestamp && e.physical == format.Int64:
		return column.Timestamp
	case e.unsigned && e.physical == format.Int64:
		return column.Uint64
	case integer && (l == 0 || l == logicalInteger):
		return column.Int
	case l == logicalDecimal && (integer || blob):
		return column.Decimal
	case l == logicalDate && e.physical == format.Int32:
		return column.Date
	case l == logicalTime && integer:
		return column.Time
	case l == logicalUUID && e.physical == format.FixedLenByteArray && e.length == 16:
		return column.UUID
	case blob && (l == 0 || l == logicalString || l == logicalEnum || l == logicalJSON || l == logicalBSON):
		return column.String
	}
	return 0
}

// describe names an element's type as the format does.
func (e *element) describe() string {
	stored := "group"
	if e.physical >= 0 {
		stored = e.physical.String()
	}
	switch {
	case e.logical == 0 && e.physical < 0:
		return "group (name one of its fields, after a dot)"
	case e.logical == 0:
		return stored
	case e.logical > 0 && e.logical < int64(len(logicalNames)):
		return fmt.Sprintf("%s (%s)", logicalNames[e.logical], stored)
	}
	return fmt.Sprintf("number %d (%s)", e.logical, stored)
}

// bind makes l the column that e describes, at the given node of the schema.
func (l *leaf) bind(e *element, at node, place int) error {
	l.typ = column.Type{Kind: e.kind(), Scale: uint8(e.scale), Local: e.local}
	switch e.physical {
	case format.Int32, format.Float:
		l.width = 4
	case format.Int64, format.Double:
		l.width = 8
	case format.Int96:
		l.width, l.typ.Scale = 12, 9
	case format.FixedLenByteArray:
		l.width = int(e.length)
	}
	if at.repeated {
		return fmt.Errorf("column %q has the unsupported type repeated %s", l.name, e.describe())
	}
	if !l.typ.Valid() || e.scale != int32(uint8(e.scale)) {
		return fmt.Errorf("column %q has the unsupported type %s", l.name, e.describe())
	}
	l.place, l.physical, l.unsigned, l.maxLevel = place, e.physical, e.unsigned, at.level
	return nil
}
