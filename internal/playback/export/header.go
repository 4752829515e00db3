package export

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/media/box"
	"genlock/internal/storage/segment"
)

const (
	movieTimescale = segment.VideoTimescale
	// mp4Epoch is 1904, in Unix seconds.
	mp4Epoch = -2082844800
	one      = 1 << 16
	// mdatHeaderSize allows for a 64-bit size.
	mdatHeaderSize = 16
)

// node is a box whose content is some bytes, then a table, then other boxes.
type node struct {
	name     string
	bytes    []byte
	table    *spool
	children []node
}

func parent(name string, children ...node) node { return node{name: name, children: children} }

// leaf returns a box with a version and flags.
func leaf(name string, version uint8, flags uint32, fill func(*box.Builder)) node {
	var b box.Builder
	b.U32(uint32(version)<<24 | flags)
	fill(&b)
	return node{name: name, bytes: b.Bytes}
}

// table returns a box that counts its entries, after any other fields.
func table(name string, version uint8, entries *spool, entrySize int64, fields ...uint32) node {
	n := leaf(name, version, 0, func(b *box.Builder) { b.U32(append(fields, uint32(entries.size/entrySize))...) })
	n.table = entries
	return n
}

func (n node) size() int64 {
	size := int64(box.HeaderSize + len(n.bytes))
	if n.table != nil {
		size += n.table.size
	}
	for _, child := range n.children {
		size += child.size()
	}
	return size
}

// write adds dataStart to the offsets of chunks. The writer keeps its own errors.
func (n node) write(w *bufio.Writer, dataStart int64) (err error) {
	var b box.Builder
	b.U32(uint32(n.size()))
	b.Text(n.name)
	_, _ = w.Write(append(b.Bytes, n.bytes...))
	if n.table != nil {
		entries, _ := n.table.open() // finish has checked it
		r := bufio.NewReader(entries)
		var entry [8]byte
		for left := n.table.size; n.name == "co64" && left > 0 && err == nil; left -= 8 {
			_, err = io.ReadFull(r, entry[:])
			binary.BigEndian.PutUint64(entry[:], binary.BigEndian.Uint64(entry[:])+uint64(dataStart))
			_, _ = w.Write(entry[:])
		}
		if err == nil {
			_, err = io.Copy(w, r)
		}
	}
	for _, child := range n.children {
		err = errors.Join(err, child.write(w, dataStart))
	}
	return err
}

func matrix(b *box.Builder) { b.U32(one, 0, 0, 0, one, 0, 0, 0, 1<<30) }

func handler(kind string) node {
	return leaf("hdlr", 0, 0, func(b *box.Builder) {
		b.U32(0)
		b.Text(kind)
		b.U32(0, 0, 0)
		b.Text("genlock\x00")
	})
}

// header returns the boxes that come before the media data.
func (m *movie) header(start model.Wall) []node {
	created, length := uint64(max(0, start.Time().Unix()-mp4Epoch)), media.Ticks(m.length, movieTimescale)
	moov := parent("moov", leaf("mvhd", 1, 0, func(b *box.Builder) {
		b.U64(created, created)
		b.U32(movieTimescale)
		b.U64(uint64(length))
		b.U32(one, 1<<24, 0, 0) // rate, then volume
		matrix(b)
		b.U32(0, 0, 0, 0, 0, 0, uint32(len(m.tracks)+1))
	}))
	for i, t := range m.tracks {
		trak := t.box(uint32(i+1), created, length)
		if last := len(m.tracks); t.handler == "vide" && m.tracks[last-1].handler == "tmcd" {
			timecode := node{name: "tmcd", bytes: binary.BigEndian.AppendUint32(nil, uint32(last))}
			trak.children = slices.Insert(trak.children, 1, parent("tref", timecode))
		}
		moov.children = append(moov.children, trak)
	}
	return []node{{name: "ftyp", bytes: []byte("isom\x00\x00\x02\x00isomiso2iso4mp41")}, moov}
}

func (t *track) box(id uint32, created uint64, movieLength int64) node {
	inMovie := func(ticks int64) int64 { return media.Ticks(media.Span(ticks, t.timescale), movieTimescale) }
	// The edit list hides what comes before time zero, or waits for a late start.
	begins := max(0, t.earliest)
	wait, ends := inMovie(begins), min(inMovie(t.end), movieLength)
	if t.handler == "vide" {
		ends = movieLength
	}
	edits := leaf("elst", 1, 0, func(b *box.Builder) {
		if wait > 0 {
			b.U32(2)
			b.U64(uint64(wait), ^uint64(0))
			b.U32(one)
		} else {
			b.U32(1)
		}
		b.U64(uint64(max(ends-wait, 1)), uint64(max(0, begins-t.first.dts)))
		b.U32(one)
	})
	const enabledInMovie = 3
	head := leaf("tkhd", 1, enabledInMovie, func(b *box.Builder) {
		b.U64(created, created)
		b.U32(id, 0)
		b.U64(uint64(max(ends, wait+1)), 0)
		b.U16(0, 0, map[string]uint16{"soun": 1 << 8}[t.handler], 0) // layer, group, volume
		matrix(b)
		b.U32(uint32(t.width)*one, uint32(t.height)*one)
	})
	mediaHead := leaf("mdhd", 1, 0, func(b *box.Builder) {
		const undetermined = 0x55c4
		b.U64(created, created)
		b.U32(uint32(t.timescale))
		b.U64(uint64(t.last.dts + max(t.last.duration, 1) - t.first.dts))
		b.U16(undetermined, 0)
	})
	kind := map[string]node{
		"vide": leaf("vmhd", 0, 1, func(b *box.Builder) { b.U64(0) }),
		"soun": leaf("smhd", 0, 0, func(b *box.Builder) { b.U32(0) }),
		"sbtl": leaf("nmhd", 0, 0, func(*box.Builder) {}),
		"tmcd": leaf("nmhd", 0, 0, func(*box.Builder) {}),
	}[t.handler]
	inThisFile := leaf("dref", 0, 0, func(b *box.Builder) {
		b.U32(1)
		b.Full("url ", 0, 1, func() {})
	})
	return parent("trak", head, parent("edts", edits),
		parent("mdia", mediaHead, handler(t.handler), parent("minf", kind, parent("dinf", inThisFile), t.tables())))
}

func (t *track) tables() node {
	stbl := parent("stbl", leaf("stsd", 0, 0, func(b *box.Builder) {
		b.U32(uint32(len(t.descriptions)))
		for _, d := range t.descriptions {
			b.Raw(d)
		}
	}), table("stts", 0, t.durations.spool, 8))
	if t.reordered {
		stbl.children = append(stbl.children, table("ctts", map[bool]uint8{true: 1}[t.negative], t.compositions.spool, 8))
	}
	if t.keys.size != t.sizes.size {
		stbl.children = append(stbl.children, table("stss", 0, t.keys, 4))
	}
	stbl.children = append(stbl.children, table("stsc", 0, t.chunking, 12), table("stsz", 0, t.sizes, 4, 0),
		table("co64", 0, t.chunkOffsets, 8))
	return stbl
}

func dataStart(header []node) int64 {
	start := int64(mdatHeaderSize)
	for _, n := range header {
		start += n.size()
	}
	return start
}

func (m *movie) writeHeader(out io.Writer, header []node) error {
	w := bufio.NewWriter(out)
	for _, n := range header {
		if err := n.write(w, dataStart(header)); err != nil {
			return err
		}
	}
	var b box.Builder
	b.U32(1)
	b.Text("mdat")
	b.U64(uint64(mdatHeaderSize + m.dataSize))
	_, _ = w.Write(b.Bytes)
	return w.Flush()
}
