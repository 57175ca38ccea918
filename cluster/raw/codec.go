package raw

import (
	"encoding/binary"
	"errors"

	"github.com/hashindex/hashindex/cluster/internal/derived"
	"github.com/hashindex/hashindex/cluster/rpc"
)

// An encoding begins with a tag. After tagOther comes what the wrapped codec
// wrote. After tagRead come a count and some 64-bit numbers, little-endian:
//
//	query:  count, then each range's offset and length
//	result: count, the segment's size, each part's length, then the parts
//
// Two more tags begin only queries. After tagDerived comes one of the above, whose
// ids package object made. After tagQuestion comes a question, which is answered as
// a read of one part. A worker that predates them refuses both with errMalformed,
// before it reads anything, so that error's text is part of the protocol.
const (
	tagOther    = 'o'
	tagRead     = 'r'
	tagDerived  = 'd'
	tagQuestion = 'q'
)

var (
	otherHeader  = []byte{tagOther}
	errMalformed = errors.New("raw: the message is malformed; do both ends use raw.Codecs?")
)

// Codecs returns the codecs of a [Handler], given those of the handler it wraps.
func Codecs[Q, R any](next rpc.Codecs[Q, R]) rpc.Codecs[Query[Q], Result[R]] {
	return rpc.Codecs[Query[Q], Result[R]]{Query: queryCodec[Q]{orJSON(next.Query)}, Result: resultCodec[R]{orJSON(next.Result)}}
}

func orJSON[T any](codec rpc.Codec[T]) rpc.Codec[T] {
	if codec == nil {
		return rpc.JSON[T]{}
	}
	return codec
}

func encodeOther[T any](header []byte, codec rpc.Codec[T], value T) ([][]byte, error) {
	parts, err := codec.Encode(value)
	return append([][]byte{header}, parts...), err
}

func appendNumber(b []byte, n int64) []byte { return binary.LittleEndian.AppendUint64(b, uint64(n)) }

// number returns the i'th number of a read's encoding.
func number(data []byte, i int) int64 { return int64(binary.LittleEndian.Uint64(data[2+8*i:])) }

type queryCodec[Q any] struct{ next rpc.Codec[Q] }

func (c queryCodec[Q]) Encode(query Query[Q]) ([][]byte, error) {
	if query.Segmentless() {
		return [][]byte{{tagQuestion}, query.question}, nil
	}
	data := make([]byte, 0, 3+16*len(query.ranges))
	if query.mark != derived.None {
		data = append(data, tagDerived)
	}
	if !query.read {
		return encodeOther(append(data, tagOther), c.next, query.other)
	}
	data = append(data, tagRead, byte(len(query.ranges)))
	for _, r := range query.ranges {
		data = appendNumber(appendNumber(data, r.Offset), r.Length)
	}
	return [][]byte{data}, nil
}

func (c queryCodec[Q]) Decode(data []byte) (query Query[Q], err error) {
	if len(data) > 0 && data[0] == tagQuestion {
		return Query[Q]{question: data[1:]}, nil
	}
	if len(data) > 0 && data[0] == tagDerived {
		query.mark, data = derived.Made, data[1:]
	}
	if len(data) > 0 && data[0] == tagOther {
		query.other, err = c.next.Decode(data[1:])
		return query, err
	}
	if len(data) < 2 || data[0] != tagRead || len(data) != 2+16*int(data[1]) {
		return query, errMalformed
	}
	query.read, query.ranges = true, make([]Range, data[1])
	for i := range query.ranges {
		query.ranges[i] = Range{Offset: number(data, 2*i), Length: number(data, 2*i+1)}
	}
	return query, checkRanges(query.ranges)
}

type resultCodec[R any] struct{ next rpc.Codec[R] }

func (c resultCodec[R]) Encode(result Result[R]) ([][]byte, error) {
	if result.excerpt == nil {
		return encodeOther(otherHeader, c.next, result.other)
	}
	parts := result.excerpt.Parts
	header := appendNumber(append(make([]byte, 0, 10+8*len(parts)), tagRead, byte(len(parts))), result.excerpt.Size)
	for _, part := range parts {
		header = appendNumber(header, int64(len(part)))
	}
	return append([][]byte{header}, parts...), nil
}

func (c resultCodec[R]) Decode(data []byte) (result Result[R], err error) {
	if len(data) > 0 && data[0] == tagOther {
		result.other, err = c.next.Decode(data[1:])
		return result, err
	}
	if len(data) < 2 || data[0] != tagRead || len(data) < 10+8*int(data[1]) {
		return result, errMalformed
	}
	excerpt := &Excerpt{Size: number(data, 0), Parts: make([][]byte, data[1])}
	rest := data[10+8*len(excerpt.Parts):]
	for i := range excerpt.Parts {
		n := number(data, 1+i)
		if n < 0 || n > int64(len(rest)) {
			return result, errMalformed
		}
		excerpt.Parts[i], rest = rest[:n:n], rest[n:]
	}
	if len(rest) > 0 || excerpt.Size < 0 {
		return result, errMalformed
	}
	result.excerpt = excerpt
	return result, nil
}
