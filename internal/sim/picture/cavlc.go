package picture

// coeffTokens is the corner of table 9-5 for blocks of at most one
// coefficient. Columns: none, a coefficient of ±1, a larger one.
var coeffTokens = [4][3]struct{ length, code int }{
	{{1, 0b1}, {2, 0b01}, {6, 0b000101}},          // nC 0 and 1
	{{2, 0b11}, {2, 0b10}, {6, 0b001011}},         // nC 2 and 3
	{{4, 0b1111}, {4, 0b1110}, {6, 0b001111}},     // nC 4 to 7
	{{6, 0b000011}, {6, 0b000001}, {6, 0b000000}}, // nC 8 and up
}

// intraPatternCodes maps a luma-only coded_block_pattern to its codeNum (table 9-4).
var intraPatternCodes = [16]int{3, 29, 30, 17, 31, 18, 37, 8, 32, 38, 19, 9, 20, 10, 11, 2}

// writeResidual codes a 4x4 block whose only coefficient is dc (9.2).
func writeResidual(w *bitWriter, nC, dc int) {
	table := 3
	switch {
	case nC < 2:
		table = 0
	case nC < 4:
		table = 1
	case nC < 8:
		table = 2
	}
	magnitude := max(dc, -dc)
	token := coeffTokens[table][min(magnitude, 2)]
	w.u(token.length, token.code)
	switch magnitude {
	case 0:
		return
	case 1:
		w.flag(dc < 0)
	default:
		writeLevel(w, magnitude, dc < 0)
	}
	w.u(1, 1) // total_zeros: 0
}

// writeLevel codes a block's first level, for which suffixLength is 0 and
// magnitudes start at 2 (9.2.2).
func writeLevel(w *bitWriter, magnitude int, negative bool) {
	code := 2 * (magnitude - 2)
	if negative {
		code++
	}
	switch {
	case code < 14:
		w.u(code+1, 1)
	case code < 30:
		w.u(15, 1)
		w.u(4, code-14)
	default:
		w.u(16, 1)
		w.u(12, code-30)
	}
}
