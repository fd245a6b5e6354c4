' Starts Python and calls it. This is a class because a cell can name any Function of an
' ordinary module, even a Private one, but no member of a class.
'
' The use of xlwings' DLL is adapted from xlwings' own VBA, which has this notice:
'
'xlwings is distributed under a BSD 3-clause license.
'
'Copyright (C) 2014-present, Zoomer Analytics LLC.
'All rights reserved.
'
'Redistribution and use in source and binary forms, with or without modification,
'are permitted provided that the following conditions are met:
'
'* Redistributions of source code must retain the above copyright notice, this
'  list of conditions and the following disclaimer.
'
'* Redistributions in binary form must reproduce the above copyright notice, this
'  list of conditions and the following disclaimer in the documentation and/or
'  other materials provided with the distribution.
'
'* Neither the name of the copyright holder nor the names of its
'  contributors may be used to endorse or promote products derived from
'  this software without specific prior written permission.
'
'THIS SOFTWARE IS PROVIDED BY THE COPYRIGHT HOLDERS AND CONTRIBUTORS "AS IS" AND
'ANY EXPRESS OR IMPLIED WARRANTIES, INCLUDING, BUT NOT LIMITED TO, THE IMPLIED
'WARRANTIES OF MERCHANTABILITY AND FITNESS FOR A PARTICULAR PURPOSE ARE
'DISCLAIMED. IN NO EVENT SHALL THE COPYRIGHT HOLDER OR CONTRIBUTORS BE LIABLE FOR
'ANY DIRECT, INDIRECT, INCIDENTAL, SPECIAL, EXEMPLARY, OR CONSEQUENTIAL DAMAGES
'(INCLUDING, BUT NOT LIMITED TO, PROCUREMENT OF SUBSTITUTE GOODS OR SERVICES;
'LOSS OF USE, DATA, OR PROFITS; OR BUSINESS INTERRUPTION) HOWEVER CAUSED AND ON
'ANY THEORY OF LIABILITY, WHETHER IN CONTRACT, STRICT LIABILITY, OR TORT
'(INCLUDING NEGLIGENCE OR OTHERWISE) ARISING IN ANY WAY OUT OF THE USE OF THIS
'SOFTWARE, EVEN IF ADVISED OF THE POSSIBILITY OF SUCH DAMAGE.

Option Explicit

Private Declare PtrSafe Function LoadLibraryW Lib "kernel32" (ByVal fileName As LongPtr) As LongPtr
#If Win64 Then
Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "$dll_64" (ByRef result As Variant, ByVal commandLine As String, ByVal mode As Long) As Long
Private Const DLL_NAME As String = "$dll_64"
#Else
Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "$dll_32" (ByRef result As Variant, ByVal commandLine As String, ByVal mode As Long) As Long
Private Const DLL_NAME As String = "$dll_32"
#End If

Private Const START_PYTHON As Long = 1
Private Const END_PYTHON As Long = -1
Private Const PAUSE_SECONDS As Long = $pause_seconds
Private Const FIND_OUT As String = " To see why, run: xlmeta addin status. To try again, wait $pause_seconds seconds and press Ctrl+Alt+F9."

Private server As Object
Private starts As Long
Private failure As String
Private failedAt As Date

' A worksheet function's result. Python is given the cells' values, and no way to their workbook.
Public Function CellResult(ByVal functionName As String, ByVal arguments As Variant) As Variant
    Dim values() As Variant
    Dim i As Long
    ReDim values(LBound(arguments) To UBound(arguments))
    For i = LBound(arguments) To UBound(arguments)
        If Not IsObject(arguments(i)) Then
            values(i) = arguments(i)
        ElseIf arguments(i).Areas.Count > 1 Then
            ' Value would give the first area only, and the other studies would vanish unnoticed.
            CellResult = Message("argument " & CStr(i + 1) & " is several ranges; give one")
            Exit Function
        Else
            values(i) = arguments(i).Value
        End If
    Next i
    CellResult = Answer("$udf_module", functionName, values)
End Function

' The result of any Python function that has the decorator xlwings.func, or a message. It raises no error.
Public Function Answer(ByVal moduleName As String, ByVal functionName As String, ByVal arguments As Variant) As Variant
    Dim reason As String
    If Not IsReady() Then
        Answer = Message(failure)
        Exit Function
    End If
    On Error GoTo failed
    ' The conversions make copies. COM would pass plain variables by reference.
    Answer = server.CallUDF(CStr(moduleName), CStr(functionName), CVar(arguments))
    Exit Function
failed:
    reason = Err.Description
    If IsRunning() Then
        ' The DLL puts a traceback's last line first.
        Answer = Message(functionName & " failed: " & Split(reason & vbLf, vbLf)(0))
    Else
        Remember "Python stopped during a calculation." & FIND_OUT
        Answer = Message(failure)
    End If
End Function

Private Function IsReady() As Boolean
    If IsRunning() Then
        IsReady = True
    ElseIf failure <> "" And Abs(CDbl(Now) - CDbl(failedAt)) * 86400 < PAUSE_SECONDS Then
        IsReady = False ' or each of 500 cells would wait for its own failure
    Else
        StartPython
        IsReady = (failure = "")
    End If
End Function

Private Function IsRunning() As Boolean
    If server Is Nothing Then Exit Function
    On Error GoTo gone
    IsRunning = server.Bool(True)
    Exit Function
gone:
    Set server = Nothing
End Function

Private Sub StartPython()
    Dim dllPath As String
    Dim commandLine As String
    Dim result As Variant
    On Error GoTo failed
    dllPath = Setting("$dll_folder_cell") & "\" & DLL_NAME
    commandLine = Setting("$command_cell")
    ' Unless the DLL is loaded by its full path first, Windows would search for it, even in the current folder.
    If LoadLibraryW(StrPtr(dllPath)) = 0 Then
        Remember "Python or xlwings has moved or changed. Close Excel and run: xlmeta addin install"
        Exit Sub
    End If
    If starts > 0 Then XLPyDLLActivateAuto result, commandLine & " " & CStr(starts), END_PYTHON
    ' The DLL keeps a COM class id for each distinct line, and COM may still hold a dead Python's.
    ' So the line ends with a count, which Python ignores.
    starts = starts + 1
    If XLPyDLLActivateAuto(result, commandLine & " " & CStr(starts), START_PYTHON) = 0 Then
        Set server = result
        failure = ""
        Exit Sub
    End If
failed:
    Remember "Python did not start." & FIND_OUT
End Sub

Private Sub Remember(ByVal reason As String)
    failure = reason
    failedAt = Now
End Sub

Private Function Setting(ByVal cell As String) As String
    Setting = ThisWorkbook.Worksheets(1).Range(cell).Value
End Function

Private Function Message(ByVal reason As String) As String
    Message = Left("$message_prefix" & reason, 250)
End Function
