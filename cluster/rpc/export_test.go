package rpc

const SmallBytes, PieceBytes = smallBytes, pieceBytes
