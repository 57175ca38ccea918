package rpc

import "encoding/json"

// A Codec turns values into bytes and back. Its methods are called concurrently.
type Codec[T any] interface {
	// Encode returns slices that, joined, are the value's encoding. They may
	// point into the value, and are only read.
	Encode(value T) ([][]byte, error)

	// Decode is the inverse of Encode. The value may keep data.
	Decode(data []byte) (T, error)
}

// Codecs are the encodings of a query and of its result, on which both ends must
// agree. A nil one means [JSON].
type Codecs[Q, R any] struct {
	Query  Codec[Q]
	Result Codec[R]
}

// orJSON returns c with [JSON] in the place of each nil codec.
func (c Codecs[Q, R]) orJSON() Codecs[Q, R] {
	if c.Query == nil {
		c.Query = JSON[Q]{}
	}
	if c.Result == nil {
		c.Result = JSON[R]{}
	}
	return c
}

// JSON is the [Codec] of package encoding/json.
type JSON[T any] struct{}

// Encode calls [json.Marshal].
func (JSON[T]) Encode(value T) ([][]byte, error) {
	data, err := json.Marshal(value)
	return [][]byte{data}, err
}

// Decode calls [json.Unmarshal].
func (JSON[T]) Decode(data []byte) (value T, err error) {
	err = json.Unmarshal(data, &value)
	return value, err
}

// Bytes is the [Codec] that sends a slice as it is, and copies nothing.
type Bytes struct{}

// Encode returns value.
func (Bytes) Encode(value []byte) ([][]byte, error) { return [][]byte{value}, nil }

// Decode returns data.
func (Bytes) Decode(data []byte) ([]byte, error) { return data, nil }

func totalLen(parts [][]byte) (n int64) {
	for _, part := range parts {
		n += int64(len(part))
	}
	return n
}
