// Package wire is the code generated from worker.proto.
//
// Generating it takes protoc (Debian's protobuf-compiler) and a POSIX shell. The
// two plug-ins are pinned in tools/pinned.
package wire

//go:generate sh -c "tool() { GOWORK=off go -C ../../../../tools/pinned tool -n $DOLLAR{1}; }; protoc --plugin=protoc-gen-go=$DOLLAR(tool protoc-gen-go) --plugin=protoc-gen-go-grpc=$DOLLAR(tool protoc-gen-go-grpc) -Ihashindex/v1=. --go_out=. --go-grpc_out=. --go_opt=module=github.com/hashindex/hashindex/cluster/rpc/internal/wire --go-grpc_opt=module=github.com/hashindex/hashindex/cluster/rpc/internal/wire hashindex/v1/worker.proto"
