' What the ribbon's buttons do in Excel. The rest is in Python. This is a class so that no cell can call it.
'
' Excel starts the window, since whatever the add-in's Python starts ends with it, even the user's browser.

Option Explicit

Public Sub Clicked(ByVal button As String, ByVal kind As String)
    Dim place As String
    On Error GoTo failed
    If kind <> "" Then
        place = Asked("blank_workbook", Array(kind))
        Workbooks.Add place
        Asked "discard", Array(place)
    ElseIf button = "$help" Then
        Shell Asked("help_command", Array()), vbHide
    ElseIf ActiveWorkbook Is Nothing Then
        MsgBox "Open a workbook first. If it is in Protected View, click Enable Editing.", vbInformation, "xlmeta"
    Else
        place = Asked("place_for_a_copy", Array(ActiveWorkbook.Name))
        ActiveWorkbook.SaveCopyAs place
        Shell Asked("command", Array(place, button, ActiveWorkbook.Name, ActiveSheet.Name, SelectedCells())), vbHide
    End If
    Exit Sub
failed:
    MsgBox Err.Description, vbExclamation, "xlmeta"
    If place <> "" Then XlmetaPython.Answer "$clicks_module", "discard", Array(place)
End Sub

' A selected chart has no address, and a cell outside a table has no ListObject.
Private Function SelectedCells() As String
    On Error Resume Next
    SelectedCells = Selection.Address
    SelectedCells = Selection.ListObject.Range.Address
End Function

Private Function Asked(ByVal functionName As String, ByVal arguments As Variant) As String
    Dim reply As String
    reply = XlmetaPython.Answer("$clicks_module", functionName, arguments)
    If Left(reply, 1) = "#" Then Err.Raise vbObjectError + 1, "xlmeta", Mid(reply, Len("$message_prefix") + 1)
    Asked = reply
End Function
