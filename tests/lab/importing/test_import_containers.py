"""HDF5, MATLAB's cells and sparse matrices, Octave's text, workbooks, and complex arrays stored in halves."""

import io
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

from ofdma_emu.core.errors import InputError
from ofdma_emu.lab.importing import import_channel
from ofdma_emu.lab.importing.formats import numpy_files, workbook

GAIN_DB = np.array([[-50.0, -80.0], [-90.0, -56.0]])
POWER = 10 ** (GAIN_DB / 10)
H = POWER**0.5 * (0.6 + 0.8j)
TONES = H[:, :, None] * [1, 2, 3]  # [rx, tx, subcarrier]
TONE_POWER = POWER * np.array([1, 4, 9])[:, None, None]


def read(path, axes="rx,tx", **options):
    return import_channel(path, 4, axes=axes, **options)


def assert_gains(imported, gains=POWER):
    found = imported.scenario.problem.gains
    np.testing.assert_allclose(found, np.broadcast_to(gains, found.shape), rtol=1e-9)


def cell_of(elements, shape):
    cell = np.empty(len(elements), object)
    for place, element in enumerate(elements):
        cell[place] = element
    return cell.reshape(shape)


def save_v73(path, **variables):
    """Lay the variables out as MATLAB's -v7.3 does."""

    def put(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            for field, item in value.items():
                put(node, field, item)
            kind = "struct"
        elif scipy.sparse.issparse(value):
            node, kind = group.create_group(name), "double"
            node.update(data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
            node.attrs["MATLAB_sparse"] = value.shape[0]
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        elif value.dtype == object:
            refs = file.require_group("#refs#")
            data = [put(refs, str(len(refs)), item).ref for item in value.T.flat]
            node = group.create_dataset(name, data=np.reshape(data, value.T.shape), dtype=h5py.ref_dtype)
            kind = "cell"
        else:
            data = np.atleast_2d(value).T
            if np.iscomplexobj(data):
                data = np.ascontiguousarray(data).view([("real", "f8"), ("imag", "f8")])
            node, kind = group.create_dataset(name, data=data), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file")


def save_octave(path, **variables):
    """Lay the variables out as Octave's `save` does."""

    def number(value):
        return f"({value.real},{value.imag})" if np.iscomplexobj(value) else str(value)

    def lines(name, value):
        yield f"# name: {name}"
        if isinstance(value, dict):
            yield f"# type: scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}"
            yield from (line for field, item in value.items() for line in lines(field, item))
            return
        if isinstance(value, str):
            yield f"# type: string\n# elements: 1\n# length: {len(value)}\n{value}\n\n"
            return
        value = value if scipy.sparse.issparse(value) else np.atleast_2d(value)
        size = f"# rows: {value.shape[0]}\n# columns: {value.shape[1]}"
        kind = "complex matrix" if np.iscomplexobj(value) else "matrix"
        if scipy.sparse.issparse(value):
            yield f"# type: sparse {kind}\n# nnz: {value.nnz}\n{size}"
            yield from (f"{r + 1} {c + 1} {number(v)}" for (r, c), v in value.todok().items())
        elif value.dtype == object:
            yield f"# type: cell\n{size}"
            yield from (line for item in value.T.flat for line in lines("<cell-element>", item))
        elif value.ndim > 2:
            yield f"# type: {kind}\n# ndims: {value.ndim}\n {' '.join(map(str, value.shape))}"
            yield from (f" {number(item)}" for item in value.T.flat)
        else:
            yield f"# type: {kind}\n{size}"
            yield from (" " + " ".join(map(number, row)) for row in value)

    text = [line for name, value in variables.items() for line in lines(name, value)]
    path.write_text("\n".join(["# Created by Octave 9.1.0, Mon Mar 04 10:00:00 2024 UTC <me@lab>", *text]))


@pytest.fixture(params=["v5", "v7.3", "octave"])
def saved(request, tmp_path):
    def saved(**variables):
        path = tmp_path / "h.mat"
        if request.param == "v5":
            scipy.io.savemat(path, variables)
        else:
            (save_v73 if request.param == "v7.3" else save_octave)(path, **variables)
        return path

    return saved


@pytest.mark.parametrize(
    ("value", "axes"),
    [
        (TONES, "rx,tx,subcarrier"),
        ({"H": TONES, "note": "indoors"}, "rx,tx,subcarrier"),
        (cell_of(TONES.reshape(4, 3), (2, 2)), "rx,tx,subcarrier"),
        (cell_of(TONES.transpose(2, 1, 0), (1, 3)), "subcarrier,tx,rx"),
        (cell_of([scipy.sparse.csc_array(TONES[..., c]) for c in range(3)], (3, 1)), "subcarrier,rx,tx"),
        (cell_of([TONES], (1, 1)), "rx,tx,subcarrier"),
    ],
)
def test_axes_mean_matlabs_order_with_a_cells_own_first(saved, value, axes):
    imported = read(saved(H=value), axes)
    assert_gains(imported, TONE_POWER)
    assert imported.warnings == []


def test_a_struct_array_is_read_as_a_cell_of_each_field(tmp_path):
    records = np.array([(TONES[..., c], "x") for c in range(3)], [("H", object), ("note", object)])
    scipy.io.savemat(tmp_path / "h.mat", {"tones": records})
    assert_gains(read(tmp_path / "h.mat", "subcarrier,rx,tx", key="tones.H"), TONE_POWER)


def test_what_a_sparse_matrix_leaves_out_is_missing_not_0_db(saved, tmp_path):
    losses = scipy.sparse.csc_array(-np.triu(GAIN_DB))
    scipy.sparse.save_npz(tmp_path / "h.npz", losses)
    for path in (saved(L=losses), tmp_path / "h.npz"):
        assert_gains(read(path, unit="db-loss"), np.triu(POWER))


def test_a_huge_sparse_shape_is_refused(saved):
    with pytest.raises(InputError, match="sparse matrix past the limit"):
        read(saved(G=scipy.sparse.csc_array(([1.0], ([0], [0])), shape=(10**9, 2))), unit="power")


def test_a_candidate_that_cannot_be_read_is_named(saved):
    ragged = cell_of([POWER, np.ones((3, 3))], (1, 2))
    with pytest.raises(InputError, match=r"'H' is a cell array whose elements .* --key"):
        read(saved(H=ragged, places=np.ones((2, 2))), unit="power")
    assert_gains(read(saved(H=ragged), key="H{1}", unit="power"))
    vectors = cell_of([np.ones(2), np.ones(3)], (1, 2))
    assert "'H' is a cell array" in read(saved(H=vectors, G=POWER), unit="power").warnings[0]


def test_a_matlab_object_spoils_no_other_variable(tmp_path):
    def element(kind, data):
        return struct.pack("II", kind, len(data)) + data + bytes(-len(data) % 8)

    scipy.io.savemat(path := tmp_path / "h.mat", {"G": POWER})
    names = b"".join(element(1, name) for name in (b"survey", b"MCOS", b"table"))
    opaque = element(6, struct.pack("II", 17, 0)) + names + element(14, b"")
    path.write_bytes(path.read_bytes() + element(14, opaque))
    assert_gains(imported := read(path, unit="power"))
    assert "MATLAB object" in imported.warnings[0]


def test_variables_beside_the_gains_describe_them(saved):
    names = cell_of(["north", "south"], (1, 2))
    rssi = GAIN_DB[:, :, None] + [[10], [20]] + np.zeros(3)
    path = saved(
        P=rssi, unit="dBm", tx_power_mw=np.array([10.0, 100]), freq_hz=np.array([1e9, 2e9, 3e9]), names=names
    )
    imported = read(path, "rx,tx,subcarrier")
    assert_gains(imported)
    assert imported.pairs[1] == ("south", "south") and "1000000000, 2000000000" in imported.summary()
    for pairs in ("south:south", "1:1"):
        assert_gains(read(path, "rx,tx,subcarrier", pairs=pairs), POWER[1, 1])


@pytest.mark.parametrize("names", [("H_r", "H_i"), ("Hre", "Him"), ("real_H", "imag_H"), ("I", "Q")])
def test_complex_halves(tmp_path, names):
    np.savez(path := tmp_path / "h.npz", **dict(zip(names, (H.real, H.imag), strict=True)))
    assert_gains(read(path))
    assert_gains(read(path, key=",".join(names), unit="complex"))
    with pytest.raises(InputError, match=f"--key {','.join(names)} reads both"):
        read(path, key=names[0], unit="complex")
    assert "half of a complex array" in read(path, key=names[1], unit="amplitude").warnings[0]


def test_a_complex_axis(tmp_path):
    np.save(path := tmp_path / "h.npy", np.stack([H.real, H.imag], axis=1))
    assert_gains(read(path, "rx,complex,tx"))
    assert "call it `complex`" in read(path, "rx,other,tx", unit="amplitude").warnings[0]
    with pytest.raises(InputError, match="call it `complex`"):
        read(path, "rx,other,tx", unit="complex")
    assert "the values are real" in " ".join(read(path, "rx,time,tx", unit="complex").warnings)
    np.savez(path := tmp_path / "h.npz", mag=abs(H), phase=np.angle(H))
    with pytest.raises(InputError, match="magnitude alone"):
        read(path, key="mag,phase")


def test_users_by_stations(tmp_path):
    users = np.array([[1e-10, 2e-10], POWER[1], POWER[0]])
    np.save(tmp_path / "h.npy", users)
    (tmp_path / "h.csv").write_text("bs1,bs2\n" + "\n".join(f"{a},{b}" for a, b in users))
    for name in ("h.npy", "h.csv"):
        assert_gains(read(tmp_path / name, unit="power", links=2))
        assert_gains(read(tmp_path / name, unit="power", pairs="0:2,1:1"))


def test_an_odd_npz_member_spoils_only_itself(tmp_path):
    np.savez(path := tmp_path / "h.npz", gains=POWER)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("odd.npy", b"not an array")
    assert_gains(imported := read(path, unit="power"))
    assert "'odd' is damaged" in imported.warnings[0]
    assert read(path, unit="power", key="gains").warnings == []


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_a_mapped_array_is_read_in_pieces(tmp_path, monkeypatch, save):
    monkeypatch.setattr(numpy_files, "MAPPED_BYTES", 40)
    with (tmp_path / "h").open("wb") as file:
        save(file, np.asfortranarray(TONES))
    assert_gains(read(tmp_path / "h", "rx,tx,time", index=2), POWER * 9)


def test_an_array_of_records_or_rows_is_a_table(tmp_path):
    rows = [(tx, rx, value) for (rx, tx), value in np.ndenumerate(GAIN_DB)]
    np.save(tmp_path / "h.npy", np.array(rows, [("src", int), ("dst", int), ("gain_db", float)]))
    assert_gains(read(tmp_path / "h.npy", None))
    scipy.io.savemat(tmp_path / "h.mat", {"rows": rows})
    assert_gains(read(tmp_path / "h.mat", "tx,rx,value", unit="db-gain", key="rows"))


def test_hdf5_attributes_state_the_axes_unit_and_power(tmp_path):
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        file["run/heard"] = GAIN_DB.T + 20
        file["run/heard"].attrs.update(units="dBm", axes=["tx", "rx"])
        file["run/again"], file["loop"] = h5py.SoftLink("/run"), file["/"]
        file.attrs["tx_power_dbm"] = 20
    assert_gains(imported := read(path, None, key="/run/heard"))
    assert imported.warnings == []
    assert_gains(imported := read(path, "rx,tx", tx_power_dbm=30), POWER.T / 10)
    assert "axes are tx,rx" in imported.warnings[0] and "sent at 20 dBm" in imported.warnings[1]


@pytest.mark.parametrize("trick", ["link", "virtual", "raw", "huge"])
def test_hdf5_data_elsewhere_or_nowhere_are_refused(tmp_path, trick):
    with h5py.File(other := str(tmp_path / "other.h5"), "w") as file:
        file["G"] = POWER
    POWER.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "h.h5", "w") as file:
        if trick == "link":
            file["G"] = h5py.ExternalLink(other, "G")
        elif trick == "virtual":
            layout = h5py.VirtualLayout((2, 2), "f8")
            layout[:] = h5py.VirtualSource(other, "G", (2, 2))
            file.create_virtual_dataset("G", layout)
        elif trick == "raw":
            file.create_dataset("G", (2, 2), "f8", external=str(tmp_path / "raw"))
        else:
            file.create_dataset("G", (10**6, 10**6), "f8", chunks=(10, 10))
    for key in (None, "G"):
        with pytest.raises(InputError, match="limit of 1,000 MB" if trick == "huge" else "never opened"):
            read(tmp_path / "h.h5", unit="power", key=key)


def test_a_cut_octave_file_is_refused(tmp_path):
    save_octave(path := tmp_path / "h.txt", G=GAIN_DB)
    path.write_text(path.read_text().rpartition("\n")[0])
    with pytest.raises(InputError, match="cut short"):
        read(path, unit="db-gain")


def save_workbook(path, edit=lambda xml: xml, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as plain, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as edited:
        for name in plain.namelist():
            edited.writestr(name, edit(plain.read(name)))
    return path


def test_workbook_sheets_and_columns(tmp_path):
    rows = [[tx, rx, -value, 3] for (rx, tx), value in np.ndenumerate(GAIN_DB)]
    table = [["Survey"], [], ["tx", "rx", "path loss", "loss"], [None, None, "dB", "dB"], *rows]
    notes = [["By the lab"], ["Tx power (dBm)", 7], ["Unit", "dBm"]]
    path = save_workbook(tmp_path / "h.xlsx", about=notes, matrix=(GAIN_DB + 7).tolist())
    assert_gains(read(path))
    save_workbook(path, matrix=GAIN_DB.tolist(), table=table)
    with pytest.raises(InputError, match="matrix, table; choose one with --key"):
        read(path)
    assert_gains(read(path, None, key="table/path loss"))


def test_a_formula_gives_its_saved_result_and_is_never_run(tmp_path):
    rows = [[-50, "=A1-30"], [-90, -56], ["Total", "=SUM(A1:B2)"]]
    with pytest.raises(InputError, match="line 1 has a formula with no saved result"):
        read(save_workbook(tmp_path / "h.xlsx", gains=rows), unit="db-gain")

    def with_result(xml):
        return xml.replace(b"A1-30</f><v />", b"A1-99</f><v>-80</v>").replace(
            b"A1-30</f><v/>", b"1</f><v>-80</v>"
        )

    assert_gains(read(save_workbook(tmp_path / "h.xlsx", with_result, gains=rows), unit="db-gain"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<sheetData>", b"<sheetData>" + b" " * 600_000, "limit of 1 MB"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "XML entities"),
        (b"</sheetData>", b"", "damaged"),
    ],
    ids=["swollen", "entities", "cut"],
)
def test_bad_workbooks(tmp_path, monkeypatch, old, new, message):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1_000_000)
    path = save_workbook(tmp_path / "h.xlsx", lambda xml: xml.replace(old, new), gains=GAIN_DB.tolist())
    with pytest.raises(InputError, match=message):
        read(path, unit="db-gain")


def test_packed_netcdf_values_are_scaled_and_their_fill_value_is_missing(tmp_path):
    with h5py.File(tmp_path / "g.nc", "w") as file:
        file["gain_db"] = np.array([[1000, 32767], [-3000, 400]], "i2")
        file["gain_db"].attrs.update(scale_factor=[0.01], add_offset=[-60.0], _FillValue=np.int16([32767]))
    assert_gains(read(tmp_path / "g.nc"), POWER * [[1, 0], [1, 1]])


def test_a_variable_that_may_be_the_transmit_power_is_named(tmp_path):
    scipy.io.savemat(tmp_path / "g.mat", {"rssi": GAIN_DB, "Pt": 20.0, "noise_power": -95.0})
    (warning,) = read(tmp_path / "g.mat").warnings
    assert "a transmit power (Pt)" in warning
