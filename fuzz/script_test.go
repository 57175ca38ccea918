package fuzz

// A script reads a fuzzer's input as a stream of small choices. Past its end
// every choice is zero, so any input is a valid script.
type script []byte

// more reports whether any input is left.
func (s *script) more() bool { return len(*s) > 0 }

// next returns the next byte.
func (s *script) next() byte {
	if !s.more() {
		return 0
	}
	b := (*s)[0]
	*s = (*s)[1:]
	return b
}

// intn returns a choice in [0, n), for n from 1 to 256.
func (s *script) intn(n int) int { return int(s.next()) % n }
