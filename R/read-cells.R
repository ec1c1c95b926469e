# From a file's bytes to sheets. A sheet is a list of `cells` (a character matrix,
# "" where blank), the `file` and `name` to call it by, and its `delimiter`.

stop_reading <- function(sheet, problem, found, remedy, class = NULL) {
  where <- paste(c(
    quote_labels(sheet$file), if (!is.null(sheet$name)) paste("sheet", quote_labels(sheet$name))
  ), collapse = ", ")
  stop_submort(
    c("{where} {problem}.", x = if (!is.null(found)) "{found}.", i = "{remedy}"),
    class = c(class, "submort_error_file")
  )
}

# `f(x)`, computed once for each distinct value.
map_distinct <- function(x, f, ...) {
  distinct <- unique(as.vector(x))
  f(distinct, ...)[match(x, distinct)]
}

read_sheets <- function(path, sheets, spec) {
  sheet <- list(file = basename(path))
  if (dir.exists(path) || file.access(path, 4) != 0) {
    stop_reading(
      list(file = path), "is not a file that can be read", NULL,
      paste("Check the path. The working directory is", getwd())
    )
  }
  check_file_size(sheet, file.size(path))
  path <- normalizePath(path)
  signature <- paste(readBin(path, "raw", 4), collapse = "")
  if (signature %in% c("504b0304", "d0cf11e0")) {
    return(read_workbook(path, sheets, sheet, is_xlsx = signature == "504b0304"))
  }
  text <- decode_text(read_bytes(path, sheet), sheet, spec)
  list(split_text(text, sheet, spec$delimiter))
}

check_file_size <- function(sheet, bytes) {
  remedy <- "Split it, by region for example, and read one part at a time."
  if (bytes > limits()$file_size) {
    stop_reading(
      sheet, paste("is past the limit of", format_bytes(limits()$file_size)),
      paste("It holds at least", format_bytes(bytes)), remedy, "submort_error_limit"
    )
  }
  check_memory(15 * bytes, paste("Reading", quote_labels(sheet$file)), remedy)
}

# The file's bytes, unpacked if it is gzip, bzip2 or xz.
read_bytes <- function(path, sheet) {
  connection <- gzfile(path, "rb")
  on.exit(close(connection))
  damaged <- function(condition) {
    stop_reading(sheet, "cannot be unpacked", conditionMessage(condition), "Download it again.")
  }
  chunks <- list(raw())
  repeat {
    size <- min(max(file.size(path), 2^16, sum(lengths(chunks))), 2^26)
    chunk <- tryCatch(readBin(connection, "raw", size), warning = identity, error = identity)
    if (!is.raw(chunk)) damaged(chunk)
    if (length(chunk) == 0) break
    chunks <- c(chunks, list(chunk))
    check_file_size(sheet, sum(as.double(lengths(chunks))))
  }
  unlist(chunks)
}

marked_encoding <- function(bytes) {
  start <- paste(utils::head(bytes, 4), collapse = "")
  marks <- c("UTF-32LE" = "fffe0000", "UTF-16LE" = "fffe", "UTF-16BE" = "feff", "UTF-8" = "efbbbf")
  nul <- utils::head(bytes, 200) == 0
  unmarked <- c(
    "UTF-16LE" = mean(nul[c(FALSE, TRUE)]) > 0.6, "UTF-16BE" = mean(nul[c(TRUE, FALSE)]) > 0.6
  )
  names(which(c(rlang::set_names(startsWith(start, marks), names(marks)), unmarked)))[1]
}

decode_text <- function(bytes, sheet, spec) {
  convert <- function(from) {
    text <- tryCatch(iconv(list(bytes), from, "UTF-8"), error = function(e) NA_character_)
    if (is.na(text) || !validUTF8(text)) {
      stop_reading(
        sheet, paste("is not text in the encoding", from), NULL,
        "Give its `encoding`, or save it as CSV in UTF-8 or as xlsx."
      )
    }
    text
  }
  encoding <- marked_encoding(bytes)
  if (is.na(encoding)) encoding <- spec$encoding
  if (!is.null(encoding)) {
    return(convert(encoding))
  }
  if (length(grepRaw(as.raw(0), bytes, fixed = TRUE)) > 0) {
    stop_reading(
      sheet, "is not a text file or a workbook", "It holds NUL bytes",
      "Export the table as CSV or xlsx."
    )
  }
  text <- rawToChar(bytes)
  if (validUTF8(text)) {
    return(`Encoding<-`(text, "UTF-8"))
  }
  # Western text has lone accented letters. Runs of them are another script, or UTF-8.
  if (grepl("[\\x80-\\xff]{4}|\\xc3[\\x80-\\xbf]", text, perl = TRUE, useBytes = TRUE)) {
    stop_reading(
      sheet, "is not in UTF-8, and its encoding cannot be told", NULL,
      "Give it, as in `encoding = \"windows-1251\"`. If it mixes encodings, export it again."
    )
  }
  spec$note("Not UTF-8: read as Windows-1252. If accents look wrong, give `encoding`.")
  convert("windows-1252")
}

# The separator that splits most lines into the same, largest number of fields.
guess_delimiter <- function(lines) {
  lines <- lines[cumsum(grepl("^\"?---", lines)) == 0 | seq_along(lines) < 3]
  if (any(grepl("^[^\t]*,[^\t]*\\\\[^\t]*\t", lines))) {
    return("\t")
  }
  if (any(grepl("^ *(\\w+ +)*year +age +\\w[^,;]*$", lines, ignore.case = TRUE))) {
    return(" ")
  }
  bare <- gsub("\"[^\"]*\"", "", lines)
  candidates <- c("\t", ";", "|", ",")
  score <- vapply(candidates, function(delimiter) {
    lines_with <- tabulate(count_matches(bare, delimiter))
    max(lines_with * seq_along(lines_with) * (lines_with > 1 | length(lines) < 3))
  }, 0)
  best <- candidates[which.max(score)]
  with_counts <- grepl("[0-9]\\s*$", bare)
  rare <- sum(grepl(best, bare, fixed = TRUE)) < sum(with_counts) / 2
  if (all(score == 0) || rare) " " else best
}

count_matches <- function(text, character) {
  nchar(text, "bytes") - nchar(gsub(character, "", text, fixed = TRUE, useBytes = TRUE), "bytes")
}

split_text <- function(text, sheet, delimiter) {
  text <- gsub("\r", "\n", gsub("\r\n", "\n", text, fixed = TRUE), fixed = TRUE)
  lines <- strsplit(text, "\n", fixed = TRUE)[[1]]
  lines[1] <- sub("^\ufeff", "", lines[1])
  if (!any(grepl("\\S", utils::head(lines, 1000)))) {
    stop_reading(sheet, "is empty", NULL, "Export it again.")
  }
  if (grepl("^\"?sep=.\"?$", lines[1])) {
    delimiter <- delimiter %||% sub("^\"?sep=(.).*", "\\1", lines[1])
    lines[1] <- ""
  }
  top <- utils::head(lines, 300)
  sheet$delimiter <- delimiter <- delimiter %||% guess_delimiter(top)
  if (delimiter == " ") {
    spaced <- seq_along(lines) >= match(TRUE, !grepl("[,:]|^\\s*$", top), nomatch = 1)
    lines[spaced] <- gsub("[ \t]+(?=(?:[^\"]*\"[^\"]*\")*[^\"]*$)", "\t", trimws(lines[spaced]),
      perl = TRUE
    )
    delimiter <- "\t"
  }
  # A header of our own, wider than any line, lets titles and notes be ragged.
  width <- max(count_matches(utils::head(lines, 300), delimiter)) + 2
  check_memory(
    24 * width * length(lines), paste("Reading", quote_labels(sheet$file)), "Check its `delimiter`."
  )
  lines[lines == ""] <- delimiter
  header <- paste0("v", seq_len(width), collapse = delimiter)
  columns <- suppressWarnings(readr::read_delim(
    charToRaw(paste(c(header, lines, ""), collapse = "\n")), delimiter,
    col_types = strrep("c", width), na = character(), trim_ws = TRUE, skip_empty_rows = FALSE,
    progress = FALSE, lazy = FALSE, num_threads = 1
  ))
  cells <- matrix(as.character(unlist(columns, use.names = FALSE)), ncol = width)
  if (nrow(cells) < length(lines)) check_quotes(cells, lines, sheet)
  tidy_sheet(sheet, cells)
}

# A quoted field may hold line breaks, but an unpaired quote swallows whole rows.
check_quotes <- function(cells, lines, sheet) {
  broken <- cells[grepl("\n", cells, fixed = TRUE)]
  swallowed <- count_matches(broken, sheet$delimiter) >= max(ncol(cells) - 3, 1)
  odd <- which(count_matches(lines, "\"") %% 2 == 1)
  if (length(odd) %% 2 == 1 || (length(odd) > 0 && any(swallowed & grepl("[0-9]\n", broken)))) {
    stop_reading(
      sheet, "has a quotation mark that is not closed", paste("See line", odd[1]),
      "Close it, or double it inside a quoted field."
    )
  }
}

# Trims the cells, composes accents, and drops blank columns.
tidy_sheet <- function(sheet, cells) {
  cells[] <- map_distinct(cells, function(text) {
    text[is.na(text)] <- ""
    wide <- nchar(text, "bytes") != nchar(text, "chars")
    text[wide] <- gsub("[\u00a0\u202f\u2009]", " ", utf8::utf8_normalize(text[wide]))
    gsub("^\\s+|\\s+$", "", text, perl = TRUE)
  })
  sheet$cells <- cells[, colSums(cells != "") > 0, drop = FALSE]
  sheet
}

read_workbook <- function(path, sheets, sheet, is_xlsx) {
  rlang::check_installed("readxl", "to read Excel workbooks.")
  attempt <- function(code) {
    tryCatch(suppressWarnings(code), error = function(e) {
      stop_reading(
        sheet, "cannot be opened as an Excel workbook", conditionMessage(e),
        "If it is a zip archive, unpack it. Otherwise save it again as xlsx or CSV."
      )
    })
  }
  if (is_xlsx) check_file_size(sheet, attempt(sum(utils::unzip(path, list = TRUE)$Length)))
  names <- attempt(readxl::excel_sheets(path))
  chosen <- if (is.numeric(sheets)) names[sheets] else sheets %||% names
  if (!all(chosen %in% names)) {
    stop_reading(
      sheet, paste("has no sheet", list_labels(sheets[!chosen %in% names])),
      paste("Its sheets are", list_labels(names, 12)), "Name one of them."
    )
  }
  read <- if (is_xlsx) readxl::read_xlsx else readxl::read_xls
  lapply(chosen, function(name) {
    columns <- attempt(read(
      path, name,
      range = readxl::cell_limits(c(1, 1), c(NA, NA)), col_names = FALSE, col_types = "list",
      .name_repair = "minimal", progress = FALSE
    ))
    text <- as.character(unlist(lapply(columns, workbook_text), use.names = FALSE))
    tidy_sheet(c(sheet, list(name = name, delimiter = "")), matrix(text, nrow(columns)))
  })
}

workbook_text <- function(cells) {
  date <- vapply(cells, is.object, TRUE)
  number <- vapply(cells, is.double, TRUE) & !date
  text <- character(length(cells))
  text[!number & !date] <- as.character(unlist(cells[!number & !date]))
  text[date] <- vapply(cells[date], format, "", "%Y-%m-%d")
  # A fourth decimal keeps a true number from looking like grouped thousands.
  text[number] <- sub("([.][0-9]{3})$", "\\10", label_text(as.double(unlist(cells[number]))))
  text
}
