package export

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"genlock/internal/media"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// movie gathers the samples of an ordinary MP4 file. Those that are copied stay
// in their segments until it is written.
type movie struct {
	scratch string
	spools  []*spool
	tracks  []*track
	// length is how long the movie plays, from time zero.
	length time.Duration

	// pieces lists where each stretch of the media data comes from, and own holds
	// the samples that were made here.
	pieces, own *spool
	encoder     *gob.Encoder
	piece       piece
	dataSize    int64
	chunkOf     *track
}

// piece is some bytes of a segment, or with no path, of the movie's own spool.
type piece struct {
	index.Place
	Offset, Size int64
}

// sample has times in its track's ticks, which count from the movie's zero.
type sample struct {
	piece
	dts, pts, duration int64
	key                bool
	// description counts from 1.
	description uint32
}

// track holds the sample tables of ISO/IEC 14496-12, 8.6 and 8.7.
type track struct {
	handler       string
	timescale     int
	width, height int
	descriptions  [][]byte
	// format is the last that was described, as description.
	format      *media.Format
	description uint32

	durations, compositions             repeats
	sizes, keys, chunking, chunkOffsets *spool
	count, chunks, inChunk              uint32
	chunkDescription                    uint32
	reordered, negative                 bool
	first, last                         sample
	earliest, end                       int64
}

func newMovie(scratch string) *movie {
	m := &movie{scratch: scratch}
	m.pieces, m.own = m.spool(), m.spool()
	m.encoder = gob.NewEncoder(m.pieces)
	return m
}

func (m *movie) spool() *spool {
	m.spools = append(m.spools, newSpool(m.scratch))
	return m.spools[len(m.spools)-1]
}

func (m *movie) close() {
	for _, s := range m.spools {
		s.close()
	}
}

func (m *movie) addTrack(handler string, timescale int) *track {
	t := &track{
		handler: handler, timescale: timescale, durations: repeats{spool: m.spool()}, compositions: repeats{spool: m.spool()},
		sizes: m.spool(), keys: m.spool(), chunking: m.spool(), chunkOffsets: m.spool(),
	}
	m.tracks = append(m.tracks, t)
	return t
}

// describe returns the number of a format's sample description.
func (t *track) describe(f *media.Format) (uint32, error) {
	if f == t.format {
		return t.description, nil
	}
	if t.format != nil && f.Codec != t.format.Codec {
		return 0, fmt.Errorf("the camera changes from %s to %s, which one track cannot hold", t.format.Codec, f.Codec)
	}
	entry, err := f.SampleEntry()
	if err != nil {
		return 0, err
	}
	i := slices.IndexFunc(t.descriptions, func(d []byte) bool { return bytes.Equal(d, entry) })
	if i < 0 {
		i, t.descriptions = len(t.descriptions), append(t.descriptions, entry)
	}
	if t.format == nil {
		t.width, t.height = f.Width, f.Height
	}
	t.format, t.description = f, uint32(i+1)
	return t.description, nil
}

// addData adds a sample that is not in a segment.
func (m *movie) addData(t *track, s sample, data []byte) {
	s.piece = piece{Offset: m.own.size, Size: int64(len(data))}
	_, _ = m.own.Write(data) // the spool keeps its error
	m.add(t, s)
}

func (m *movie) add(t *track, s sample) {
	t.count++
	if t.count == 1 {
		t.first, t.earliest = s, s.pts
	} else {
		s.dts = max(s.dts, t.last.dts+1)
		t.durations.add(uint32(s.dts - t.last.dts))
	}
	t.last, t.earliest, t.end = s, min(t.earliest, s.pts), max(t.end, s.pts+s.duration)
	t.reordered, t.negative = t.reordered || s.pts != s.dts, t.negative || s.pts < s.dts
	t.compositions.add(uint32(s.pts - s.dts))
	t.sizes.u32(uint32(s.Size))
	if s.key {
		t.keys.u32(t.count)
	}

	if m.chunkOf != t || s.description != t.chunkDescription || t.inChunk == 256 {
		t.endChunk()
		t.chunkOffsets.u32(uint32(m.dataSize>>32), uint32(m.dataSize))
		m.chunkOf, t.chunkDescription = t, s.description
	}
	t.inChunk++
	m.dataSize += s.Size
	if s.Place == m.piece.Place && s.Offset == m.piece.Offset+m.piece.Size {
		m.piece.Size += s.Size
		return
	}
	_ = m.encoder.Encode(m.piece) // the spool keeps its error
	m.piece = s.piece
}

func (t *track) endChunk() {
	if t.inChunk > 0 {
		t.chunks++
		t.chunking.u32(t.chunks, t.inChunk, t.chunkDescription)
		t.inChunk = 0
	}
}

// finish closes the tables. Nothing can be added afterwards.
func (m *movie) finish() error {
	m.tracks = slices.DeleteFunc(m.tracks, func(t *track) bool { return t.count == 0 })
	order := []string{"vide", "soun", "sbtl", "tmcd"}
	slices.SortFunc(m.tracks, func(a, b *track) int {
		return slices.Index(order, a.handler) - slices.Index(order, b.handler)
	})
	for _, t := range m.tracks {
		t.durations.add(uint32(max(t.last.duration, 1)))
		t.durations.flush()
		t.compositions.flush()
		t.endChunk()
	}
	_ = m.encoder.Encode(m.piece)
	for _, s := range m.spools {
		if _, err := s.open(); err != nil {
			return err
		}
	}
	return nil
}

// writeData copies the samples, in the order they were added.
func (m *movie) writeData(ctx context.Context, a *archive.Archive, w io.Writer) error {
	list, _ := m.pieces.open() // finish has checked both
	own, _ := m.own.open()
	var source *segment.File
	var place index.Place
	closeSource := func() {
		if source != nil {
			_ = source.Close()
		}
	}
	defer closeSource()
	buf := make([]byte, 256<<10)
	for decoder := gob.NewDecoder(list); ctx.Err() == nil; {
		var p piece
		err := decoder.Decode(&p)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil && p.Path != "" && p.Place != place {
			closeSource()
			if source, err = a.Read(ctx, p.Place, false); err != nil {
				return fmt.Errorf("a segment was deleted or moved during the export: %w", err)
			}
			place = p.Place
		}
		var from io.ReaderAt = own
		if p.Path != "" {
			from = source
		}
		var copied int64
		if err == nil {
			copied, err = io.CopyBuffer(w, io.NewSectionReader(from, p.Offset, p.Size), buf)
		}
		if err != nil {
			return err
		}
		if copied != p.Size {
			return fmt.Errorf("%s was cut short during the export", p.Path)
		}
	}
	return ctx.Err()
}
