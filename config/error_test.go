package config

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func TestLoadNamesTheMistake(t *testing.T) {
	const second = door + "[[camera]]\nurl = 'rtsp://cam'\n" // the next line is 6
	const last = "\n[[camera]]\nname = 'z'\nurl = 'rtsp://cam'\naudio = 'off'\n"
	for name, tc := range map[string]struct {
		text string
		line int
		msg  string
	}{
		//nolint:misspell // that is the test
		"misspelt key":          {second + "nmae = 'b'" + last, 6, `did you mean "name"?`},
		"key by another name":   {door + "user = 'b'", 4, `did you mean "username"?`},
		"unheard-of key":        {door + "colour = 1", 4, "its keys are name, url"},
		"misspelt table":        {"\n[[cameras]]", 2, "did you mean [[camera]]?"},
		"single brackets":       {"\n[camera]\nname = 'a'", 2, "did you mean [[camera]]?"},
		"single brackets later": {door + "[camera]\n", 4, "did you mean [[camera]]?"},
		"named subtable":        {"[camera.door]\nurl = 'a'", 1, "did you mean [[camera]]?"},
		"double brackets":       {"[[storage]]", 1, "did you mean [storage]?"},
		"unclosed heading":      {door + "[[camera]\nname = 'b'", 4, "did you mean [[camera]]?"},
		"key in another table":  {door + "segment = 5", 4, "belongs under [storage]"},
		"key above all tables":  {"dir = 'a'", 1, "belongs under [storage]"},
		"forgotten heading":     {door + "name = 'b'\n\n", 4, "heading missing"},
		"wrong type":            {second + "name = 1" + last, 6, "must be a string"},
		"bad choice":            {second + "audio = 'cpoy'" + last, 6, `did you mean "copy"?`},
		"boolean choice":        {door + "audio = false", 4, `or "off", not a boolean`},
		"after a long string":   {door + "password = '''\n[[camera]]\na = \"'''' # [x] =\naudio = 1", 7, "audio must"},
		"in an inline table":    {"camera = [\n{name = 'a', url = 'rtsp://a'},\n{name = 'b', url = 'b'},\n]", 3, "rtsp://"},
		"empty inline table":    {"camera = [{}]", 1, "[[camera]]"},
		"missing name":          {second + last, 4, "name is missing"},
		"missing url":           {door + "[[camera]]\nname = 'b'" + last, 4, "url is missing"},
		"name in another case":  {second + "name = 'DOOR'" + last, 6, "already used on line 2"},
		"name composed twice": {second + "name = 'é'\n[[camera]]\nname = 'e\u0301'\nurl = 'rtsp://a'", 8,
			"already used on line 6"},
		"name with a slash":       {second + "name = 'a/b'", 6, "folder"},
		"name with a backslash":   {second + `name = 'a\b'`, 6, "folder"},
		"name with a dot first":   {second + "name = '.a'", 6, "folder"},
		"name with a tab":         {second + `name = "a\tb"`, 6, "control"},
		"long name":               {second + "name = '" + strings.Repeat("é", 65) + "'", 6, "too long"},
		"zero segment":            {"[storage]\nsegment = 0", 2, "from 1s to 1h"},
		"segment of days":         {"[storage]\nsegment = '30d'", 2, "from 1s to 1h"},
		"endless segment":         {"[storage]\nsegment = inf", 2, "from 1s to 1h"},
		"decimal comma":           {"[storage]\nsegment = '1,5s'", 2, "must be a duration"},
		"unquoted duration":       {"[storage]\nsegment = 60s\n\n", 2, "quotes"},
		"latency in bare ms":      {door + "video_latency = 120", 4, "counts seconds"},
		"negative latency":        {door + "audio_latency = '-1ms'", 4, "from 0s to 10s"},
		"Windows path":            {"[storage]\ndir = \"C:\\Users\"\n", 2, "single quotes"},
		"Windows path, escaping":  {"[storage]\ndir = \"D:\\new\"\n", 2, "single quotes"},
		"unset variable":          {door + "password = '${GENLOCK_UNSET}'", 4, "GENLOCK_UNSET"},
		"unclosed variable":       {door + "password = '${A'", 4, "$${"},
		"password and file":       {door + "password = ''\npassword_file = 'a'", 5, "both given"},
		"password and URL":        {"[[camera]]\nname = 'a'\nurl = 'rtsp://u:p@cam'\npassword = 'p'", 3, "keep one"},
		"missing password file":   {door + "password_file = 'a'", 4, "no such file"},
		"short fingerprint":       {door + "tls_fingerprint = 'ab:cd'", 4, "64 hex digits"},
		"fingerprint, no TLS":     {door + "tls_fingerprint = '" + strings.Repeat("a", 64) + "'", 4, "rtsps://"},
		"curly quotes":            {door + "audio = “off”\n", 4, "curly quotes"},
		"curly closing quote":     {door + "audio = \"off”\n\n", 4, "curly quotes"},
		"unclosed quote":          {door + "audio = \"off\n" + last, 4, "quote"},
		"no value":                {door + "audio =\n" + last, 4, "no value"},
		"no equals sign":          {door + "audio\n" + last, 4, "expected key"},
		"code fence":              {"```toml\n" + door, 1, "code fence"},
		"choice with a full stop": {door + "transport = 'udp.'", 4, `did you mean "udp"?`},
		"no-break space":          {door + "audio\u00a0= 'off'", 4, "no-break space"},
		"control character first": {door + "\x7faudio = 'off'", 4, "U+007F"},
		"Windows-1252":            {second + "name = 'entr\xe9e'", 6, "Windows-1252"},
		"NULs inside":             {door + "\x00\x00" + last, 4, "NUL"},
		"NULs alone":              {"\x00\x00\x00\x00", 0, "NUL"},
		"deep nesting":            {"a = " + strings.Repeat("{a=", 100000), 1, "deep"},
		"endless name":            {door + "[" + strings.Repeat("a", 1000) + "]", 4, "256 bytes"},
		"endless dotted key":      {door + strings.Repeat("a.", 100) + "a = 1", 4, "16 dots"},
		"array given twice":       {"camera = [{name = 'a', url = 'rtsp://a'}]\ncamera = []", 2, "given twice"},
		"dotted, then a heading":  {"storage.dir = 'a'\n[storage]\nsegment = 5", 2, "given twice"},
		"dotted, then a value":    {"storage.dir = 'a'\nstorage = 5", 2, "given twice"},
		"too many cameras":        {strings.Repeat(door, 1001), 1, "more than 1000 cameras"},
		"too many for a cluster":  {"[cluster]\n\n" + strings.Repeat(door, 20001), 3, "more than 20000 cameras"},
		"too many bytes":          {strings.Repeat("#", maxFileBytes+1), 0, "8 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			if e := loadError(t, tc.text); e.Line != tc.line || !strings.Contains(e.Msg, tc.msg) {
				t.Errorf("got %d: %s; want line %d and %q", e.Line, e.Msg, tc.line, tc.msg)
			}
		})
	}
	t.Run("endless input", func(t *testing.T) {
		_, err := Load("/dev/zero")
		equal(t, asError(t, err).Error(), "/dev/zero: the file is larger than 8 MiB; is it the right one?")
	})
	t.Run("printed with file and line", func(t *testing.T) {
		equal(t, (&Error{"a.toml", 3, "wrong"}).Error(), "a.toml:3: wrong")
	})
}

func TestErrorsHoldNoPassword(t *testing.T) {
	for name, line := range map[string]string{
		"unquoted":           "password = hunter",
		"unquoted digits":    "password = 0987654",
		"a number":           "password = 987654",
		"a huge number":      "password = 98765498765498765498765",
		"unclosed":           `password = "hunter`,
		"with a quote":       `password = "a"hunter"`,
		"with a bad escape":  `password = "hunter\u12"`,
		"in an array":        `password = ["hunter"]`,
		"after ${":           `password = "${hunter"`,
		"alone on a line":    "hunter",
		"as a file":          `password_file = "hunter"`,
		"as a choice":        `audio = "hunter"`,
		"as a duration":      `video_latency = "hunter"`,
		"URL unquoted":       "sub_url = rtsp://u:hunter@cam",
		"URL as a key":       `"rtsp://u:hunter@cam" = 1`,
		"URL as a name":      "[[camera]]\nname = 'rtsp://u:hunter@cam'",
		"URL without host":   `sub_url = "rtsp://u:hunter"`,
		"URL with bad port":  `sub_url = "rtsp://u:hunter@cam:x"`,
		"URL with bad path":  `sub_url = "rtsp://cam/password=hunter%"`,
		"URL without scheme": `sub_url = "u:hunter@cam"`,
	} {
		t.Run(name, func(t *testing.T) {
			if msg := loadError(t, door+line).Msg; strings.Contains(msg, "hunter") || strings.Contains(msg, "987654") {
				t.Errorf("password shows in %q", msg)
			}
		})
	}
}

func TestSecretStaysHidden(t *testing.T) {
	camera := Camera{Password: "hunter"}
	var out strings.Builder
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		_, _ = fmt.Fprintf(&out, verb, camera)
	}
	equal(t, json.NewEncoder(&out).Encode(camera), nil)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "camera", camera, "password", camera.Password)
	if strings.Contains(out.String(), "hunter") {
		t.Errorf("password shows in %s", out.String())
	}
	equal(t, camera.Password.Reveal(), "hunter")
}

func FuzzDecode(f *testing.F) {
	f.Add(door + door)
	f.Add("camera = [{name = \"\"\"a\\\"\"\"\", a.b = {c = [[1]]}}]\n['=' . b] # =")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "file") {
			t.Skip("password_file would read whatever path the fuzzer makes up")
		}
		if err := decode(text, &Config{}, &source{lines: map[place]int{}}); err != nil {
			if line := asError(t, err).Line; line < 1 || line > strings.Count(text, "\n")+1 {
				t.Errorf("line %d is outside the file", line)
			}
		}
		lines := strings.Split(text, "\n")
		marks, _ := findMarks(text, &source{})
		for _, at := range marks {
			if !strings.ContainsAny(lines[at.line-1], "=[{") {
				t.Errorf("line %d is marked, and has no key or table", at.line)
			}
		}
	})
}
