package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"genlock/config"
	"genlock/internal/ingest/onvif"
	"genlock/internal/rtspurl"
	"genlock/internal/timetext"
)

func comment(b *strings.Builder, format string, args ...any) {
	text := strings.Map(func(r rune) rune {
		return map[bool]rune{true: r, false: ' '}[unicode.IsPrint(r)]
	}, fmt.Sprintf(format, args...))
	fmt.Fprintf(b, "# %s\n", text)
}

// cameraBlocks describes a device in comments, and gives a [[camera]] table for each
// of its sensors. taken holds the names in use.
func cameraBlocks(d onvif.Device, username, fingerprint string, taken map[string]bool) string {
	var b strings.Builder
	comment(&b, "%s at %s", cmp.Or(d.Model, "A camera"), d.Address)
	if offset := d.ClockOffset; offset != nil && *offset == 0 {
		comment(&b, "Its clock is right to a second.")
	} else if offset != nil {
		comment(&b, "Its clock is %s %s.", timetext.FormatLength(time.Duration(*offset*1e9).Abs()),
			map[bool]string{true: "ahead", false: "behind"}[*offset > 0])
	}
	if d.Error != "" {
		comment(&b, "%s", d.Error)
	}
	var sources []string
	for _, s := range d.Streams {
		comment(&b, "%s: %s %dx%d %s", s.Name, s.Codec, s.Width, s.Height, s.URL)
		if !slices.Contains(sources, s.Source) {
			sources = append(sources, s.Source)
		}
	}
	for _, source := range sources {
		streams := slices.DeleteFunc(slices.Clone(d.Streams), func(s onvif.Stream) bool { return s.Source != source })
		base := cmp.Or(config.NameOf("rtsp://"+strings.ReplaceAll(d.Host(), ":", "-")), "camera")
		name := base
		for n := 2; taken[name]; n++ {
			name = fmt.Sprintf("%s-%d", base, n)
		}
		taken[name] = true
		fmt.Fprintf(&b, "[[camera]]\nname = %s\nurl = %s\n", config.Quote(name), quoteURL(streams[0].URL))
		if last := streams[len(streams)-1]; last.Width < streams[0].Width {
			fmt.Fprintf(&b, "sub_url = %s\n", quoteURL(last.URL))
		}
		if secure := strings.HasPrefix(streams[0].URL, "rtsps:") || strings.HasPrefix(d.Address, "https:"); secure &&
			fingerprint != "" {
			fmt.Fprintf(&b, "tls_fingerprint = %s\n", config.Quote(fingerprint))
		}
		if username != "" {
			fmt.Fprintf(&b, "username = %s\npassword = %q\n", config.Quote(username), onvif.PasswordVariable)
		}
		if address, _, _, err := rtspurl.ONVIFAddress(d.Address); err == nil {
			fmt.Fprintf(&b, "onvif = %s\n", config.Quote(address))
		}
		// A subscription has the events of all of a device's pictures.
		if d.Events && len(sources) == 1 {
			b.WriteString("events = true\n")
		}
	}
	return b.String()
}

func quoteURL(address string) string {
	return strings.ReplaceAll(config.Quote(address), "$"+onvif.PasswordVariable, onvif.PasswordVariable)
}
