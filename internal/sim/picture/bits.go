package picture

import "math/bits"

// bitWriter builds one raw byte sequence payload (H.264 7.2).
type bitWriter struct {
	buf     []byte
	pending uint64
	count   int // bits of pending that are not yet in buf
}

// u writes the low n bits of v, for n up to 32.
func (w *bitWriter) u(n, v int) {
	w.pending = w.pending<<n | uint64(v)&(1<<n-1)
	for w.count += n; w.count >= 8; w.count -= 8 {
		w.buf = append(w.buf, byte(w.pending>>(w.count-8)))
	}
}

func (w *bitWriter) flag(set bool) {
	if set {
		w.u(1, 1)
	} else {
		w.u(1, 0)
	}
}

// ue writes an unsigned Exp-Golomb code (9.1).
func (w *bitWriter) ue(v int) {
	n := bits.Len(uint(v + 1))
	w.u(n-1, 0)
	w.u(n, v+1)
}

// se writes a signed Exp-Golomb code (9.1.1).
func (w *bitWriter) se(v int) {
	if v > 0 {
		w.ue(2*v - 1)
	} else {
		w.ue(-2 * v)
	}
}

func (w *bitWriter) align() {
	w.u(-w.count&7, 0)
}

// nal ends the payload, returns it as a NAL unit with emulation prevention
// (7.4.1), and empties the writer.
func (w *bitWriter) nal(header byte) []byte {
	w.u(1, 1)
	w.align()
	out := append(make([]byte, 0, len(w.buf)+16), header)
	zeros := 0
	for _, b := range w.buf {
		if zeros == 2 && b <= 3 {
			out = append(out, 3)
			zeros = 0
		}
		out = append(out, b)
		if b == 0 {
			zeros++
		} else {
			zeros = 0
		}
	}
	w.buf = w.buf[:0]
	return out
}
