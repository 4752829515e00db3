// Package sim is the area that simulates cameras, and judges recordings of them. Its code is in the
// packages below it.
//
// Outside itself, the area may import only clock, media, storage and sock.
package sim
