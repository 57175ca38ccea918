package rpc

const PieceBytes = pieceBytes
