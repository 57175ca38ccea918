package objstore

import "testing"

// A limit of the transport's own would cut short a worker's longer FetchTimeout.
func TestOnlyTheCallerLimitsTheWaitForAnAnswer(t *testing.T) {
	transport, err := newTransport(true, "")
	if err != nil {
		t.Fatal(err)
	}
	if limit := transport.ResponseHeaderTimeout; limit != 0 {
		t.Errorf("the transport gives up after %v", limit)
	}
}
