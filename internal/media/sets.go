package media

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

const (
	// maxSets is how many parameter sets are kept. An avcC record holds 31 SPSs. largestSet is what it holds of each.
	maxSets    = 31
	largestSet = 1<<16 - 1
	// headOfUnit is more than any unit has before the ids that are read from it.
	headOfUnit = 16
)

// The kinds of parameter set, in the order in which they refer to each other.
const (
	kindVPS = iota
	kindSPS
	kindPPS
)

// parameterSet is a NAL unit, with its id and that of the set which it refers to.
type parameterSet struct {
	kind, id, parent int
	nal              []byte
}

// ParameterSets holds the newest H.264 or H.265 parameter set of each kind and id.
type ParameterSets struct {
	Codec Codec
	// sets has the one that changed last at its end.
	sets []parameterSet
}

// SetsOf returns those of a format.
func SetsOf(f Format) ParameterSets {
	p := ParameterSets{Codec: f.Codec}
	for _, nal := range slices.Concat(f.OtherSets, [][]byte{f.VPS, f.SPS, f.PPS}) {
		p.Add(nal)
	}
	return p
}

// Units returns all the parameter sets of a format, in the order in which a decoder needs them.
func (f Format) Units() [][]byte {
	return slices.Concat(f.unitsOf(kindVPS), f.unitsOf(kindSPS), f.unitsOf(kindPPS))
}

func (f Format) unitsOf(kind int) (units [][]byte) {
	if own := [...][]byte{f.VPS, f.SPS, f.PPS}[kind]; len(own) > 0 {
		units = append(units, own)
	}
	for _, nal := range f.OtherSets {
		if kindOf(f.Codec, nal) == kind {
			units = append(units, nal)
		}
	}
	return units
}

// kindOf returns -1 for a unit that is no parameter set.
func kindOf(codec Codec, nal []byte) int {
	const firstOfH264, firstOfH265 = 7 - kindSPS, 32
	if len(nal) < 2 {
		return -1
	}
	kind, firstKind := int(nal[0]&0x1f)-firstOfH264, kindSPS
	if codec == H265 {
		kind, firstKind = int(nal[0]>>1&0x3f)-firstOfH265, kindVPS
	}
	if kind < firstKind || kind > kindPPS {
		return -1
	}
	return kind
}

// afterHeader reads the start of a unit's payload.
func afterHeader(codec Codec, nal []byte) *bitReader {
	r := &bitReader{data: h264.EmulationPreventionRemove(nal[:min(len(nal), headOfUnit)])}
	if r.bits(8); codec == H265 {
		r.bits(8)
	}
	return r
}

// Add takes any NAL unit, and reports whether it is a parameter set that is new.
func (p *ParameterSets) Add(nal []byte) bool {
	s := parameterSet{kind: kindOf(p.Codec, nal)}
	known := func(o parameterSet) bool { return bytes.Equal(o.nal, nal) }
	if s.kind < 0 || len(nal) > largestSet || slices.ContainsFunc(p.sets, known) {
		return false
	}
	switch r := afterHeader(p.Codec, nal); s.kind {
	case kindVPS:
		s.id = r.bits(4)
	case kindSPS:
		read, _ := readSequenceSet(p.Codec, nal) // Format says what is wrong with it
		s.id, s.parent = read.id, read.parent
	default:
		s.id, s.parent = r.number(), r.number()
	}
	s.nal = bytes.Clone(nal)
	replaced := func(o parameterSet) bool { return o.kind == s.kind && o.id == s.id }
	sets := append(slices.DeleteFunc(slices.Clone(p.sets), replaced), s)
	p.sets = sets[max(0, len(sets)-maxSets):]
	return true
}

// Format returns the format whose own sets are those that a slice refers to. Where that cannot be told, as with no
// slice, they are the ones with the lowest ids.
func (p *ParameterSets) Format(slice []byte) (Format, error) {
	id := 0
	if r := afterHeader(p.Codec, slice); p.Codec == H265 && len(slice) > 0 {
		const firstIRAP = 16
		if r.flag(); slice[0]>>1&0x3f >= firstIRAP {
			r.flag()
		}
		id = r.number()
	} else if len(slice) > 0 {
		_, _, id = r.number(), r.number(), r.number() // the first macroblock and the type come first
	}
	f, others := Format{Codec: p.Codec}, slices.Clone(p.sets)
	slices.SortFunc(others, func(a, b parameterSet) int { return a.id - b.id + (a.kind-b.kind)<<16 })
	for kind, own := range slices.Backward([]*[]byte{&f.VPS, &f.SPS, &f.PPS}) {
		i := slices.IndexFunc(others, func(s parameterSet) bool { return s.kind == kind && s.id == id })
		if i < 0 {
			i = slices.IndexFunc(others, func(s parameterSet) bool { return s.kind == kind })
		}
		if i >= 0 {
			*own, id = others[i].nal, others[i].parent
			others = slices.Delete(others, i, i+1)
		}
	}
	for _, s := range others {
		f.OtherSets = append(f.OtherSets, s.nal)
	}
	err := f.ReadParameterSets()
	return f, err
}

// SplitUnits returns the NAL units of a frame. The library's function has a limit on their number, which cameras with
// many slices pass.
func SplitUnits(data []byte) (units [][]byte) {
	const prefix, shortest = 4, 2
	for len(data) > prefix {
		end := prefix + int(min(binary.BigEndian.Uint32(data), uint32(len(data)-prefix)))
		if end-prefix >= shortest {
			units = append(units, data[prefix:end])
		}
		data = data[end:]
	}
	return units
}

// Gradual reports whether a key frame is only where a refresh begins, so that the picture is whole some frames later.
func (f Format) Gradual(key []byte) bool {
	if f.Codec != H264 && f.Codec != H265 {
		return false
	}
	for _, nal := range SplitUnits(key) {
		const firstIRAP, firstSet, nonIDR, intra = 16, 32, 1, 2
		switch kind := nal[0] >> 1 & 0x3f; {
		case f.Codec == H265 && kind < firstSet:
			return kind < firstIRAP
		case f.Codec == H264 && nal[0]&0x1f == nonIDR:
			r := afterHeader(H264, nal)
			r.number() // the first macroblock
			return r.number()%5 != intra
		}
	}
	return false
}
